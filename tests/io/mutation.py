"""Synthetic files of every layout, damaged at random."""

import gzip

from tests.io import synthetic_america, synthetic_europe, synthetic_ghcn, synthetic_tables

SAMPLES = [
    text.encode()
    for module in (synthetic_tables, synthetic_america, synthetic_europe, synthetic_ghcn)
    for text in module.SAMPLES.values()
]
PIECES = [
    b",", b";", b"\t", b" ", b'"', b"\n", b"\r", b"#", b"-", b".", b":", b"/", b"(", b")", b"\0",
    b"\xff", b"0", b"13", b"31", b"1999", b"-9999", b"1e999", b"9" * 30, b"nan", b"inf", b"M", b"T",
    b"Total", b"Jan", b"year", b"station", b"lat", b"1h", b"(mm)", b"24:00", b"2001-02-30",
    "²".encode(), "٣".encode(), "°".encode(),
]  # fmt: skip
OPTIONS = [
    {}, {}, {}, {"units": "mm"}, {"kind": "table"}, {"layout": "wide"}, {"layout": "across"},
    {"first_year": 1991}, {"dayfirst": True}, {"decimal": ","}, {"variables": "rain"},
    {"missing": ["M", -1]}, {"time": "year"},
]  # fmt: skip


def one_of(rng, choices):
    return choices[rng.integers(len(choices))]


def damaged(rng, content):
    place = rng.integers(len(content) + 1)
    length = rng.geometric(0.3)
    lines = content.split(b"\n")
    line = rng.integers(len(lines))
    piece = one_of(rng, PIECES)
    ways = [
        content[:place],
        content[:place] + content[place + length :],
        content[:place] + piece + content[place:],
        content[:place] + piece + content[place + length :],
        content[:place] + rng.bytes(length) + content[place + length :],
        content[:place] + one_of(rng, SAMPLES)[place:],
        content.replace(one_of(rng, PIECES), piece),
        b"\n".join(lines[line:]),
        b"\n".join(lines[:line] + lines[line + 1 :]),
        b"\n".join([*lines[:line], one_of(rng, lines), *lines[line:]]),
    ]
    return one_of(rng, ways)


def mutants(rng, count):
    """The content of each file, and arguments for `open_records`."""
    for _ in range(count):
        content = one_of(rng, SAMPLES)
        for _ in range(rng.geometric(0.5)):
            content = damaged(rng, content)
        if rng.random() < 0.03:
            content = damaged(rng, gzip.compress(content, mtime=0))
        yield content, one_of(rng, OPTIONS)
