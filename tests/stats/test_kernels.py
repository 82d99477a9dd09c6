"""Compiled kernels against their plain twins, the fallback and the cache, on synthetic data."""

import os
import pickle
import shutil
import subprocess
import sys
import textwrap
import time
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from filelock import FileLock

from tests.helpers import ROOT
from xmsc.stats import kernels
from xmsc.stats.kernels import compiled, plain
from xmsc.stats.kernels.compiled import cache
from xmsc.stats.kernels.compiled.jit import kernel

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
both = pytest.mark.parametrize("twin", [plain, compiled], ids=["plain", "compiled"])
NAN, INF = np.nan, np.inf

DTYPES = ["f2", "f4", "f8", ">f4", ">f8", "i2", "u1", "i8", "?"]
# On both sides of the sizes of vectors, tiles and words, and of the longest sorting network.
ROWS = [0, 1, 2, 3, 4, 5, 8, 9, 31, 80, 131, 512, 513, 1500]
CELLS = [0, 1, 2, 7, 16, 17, 32, 33, 63, 64, 65, 130]


def in_a_record_array(values):
    """The rows are a number of bytes apart that is no multiple of the values' size."""
    records = np.zeros(len(values), [("flag", "u1"), ("row", values.dtype, values.shape[1:])])
    records["row"] = values
    return records["row"]


LAYOUTS = [
    lambda values: values,
    np.asfortranarray,
    lambda values: values[::-1],
    lambda values: values[:, ::-1],
    lambda values: np.repeat(values, 2, axis=0)[::2],
    lambda values: np.repeat(values, 2, axis=1)[:, ::2],
    lambda values: np.pad(values, [(0, 0), (3, 5)], constant_values=99)[:, 3:-5],
    lambda values: np.broadcast_to(values[:1], values.shape),
    in_a_record_array,
]


def random_table(rng, rows, cells):
    dtype = np.dtype(rng.choice(DTYPES))
    values = rng.gumbel(0, 3, (rows, cells)).round(rng.choice([0, 1, 9]))
    if dtype.kind == "f":
        lost = rng.random((rows, cells)) < rng.choice([0, 0, 0.05, 0.5, 0.95, 1], cells)
        values[lost] = rng.choice([NAN, NAN, INF, -INF], lost.sum())
    else:
        values = np.abs(values)
    table = LAYOUTS[rng.integers(len(LAYOUTS))](values.astype(dtype))
    table.flags.writeable = False
    return table


def random_tables(rows):
    rng = np.random.default_rng(rows)
    for cells in CELLS * 3:
        yield rng, random_table(rng, rows, cells), int(rng.choice([1, -1]))


def assert_same(found, expected):
    for left, right in zip(found, expected, strict=True):
        np.testing.assert_array_equal(left, right, strict=True)


@pytest.mark.parametrize("rows", ROWS)
def test_compiled_maxima_and_sums_equal_plain(rows):
    for _, values, sign in random_tables(rows):
        assert_same(compiled.column_maxima(values, sign), plain.column_maxima(values, sign))
        for higher in (True, False):
            assert_same(compiled.ranked_sums(values, higher), plain.ranked_sums(values, higher))


def test_every_size_of_sorting_network_sorts():
    rng = np.random.default_rng(0)
    for rows in range(1, 520, 3):
        values = rng.normal(size=(rows, 5))
        assert_same(compiled.ranked_sums(values), plain.ranked_sums(values))


def test_the_largest_and_smallest_floats_give_the_same_without_warnings():
    values = np.array([[1.7e308, 5e-324, -0.0], [-1.7e308, 0, 0], [1e308, -5e-324, 1], [1e308] * 3])
    assert_same(compiled.ranked_sums(values), plain.ranked_sums(values))
    arguments = (np.ones((2, 2), "f4"), np.arange(2), np.array([1e300, -1e300]), 1)
    assert_same(compiled.find_events(*arguments), plain.find_events(*arguments))


@pytest.mark.parametrize("rows", ROWS)
def test_compiled_storms_equal_plain_however_time_is_chunked(rows):
    for rng, values, sign in random_tables(rows):
        cells = values.shape[1]
        in_season = rng.random(rows) < rng.choice([1, 0.7])
        steps = np.where(in_season, in_season.cumsum() - 1, -1)
        threshold = rng.choice([-20, 0, 0.1, 2, 7.3, 99, NAN, INF, -INF], cells)
        ticks = rng.choice([10, 10, 10, 10, 500], in_season.sum()).cumsum() - 3000
        jumps = np.append(np.flatnonzero(np.diff(ticks) > 10) + 1, len(ticks))
        run_ends = jumps[np.searchsorted(jumps, np.arange(len(ticks)), "right")]
        gap = int(rng.choice([0, 10, 11, 30, 10**6]))

        whole = plain.find_events(values, steps, threshold, sign)
        assert_same(compiled.find_events(values, steps, threshold, sign), whole)
        # A resumed run may join pieces that either twin saved.
        edges = [0, *np.sort(rng.integers(0, rows + 1, 3)), rows]
        pieces = [
            twin.find_events(values[start:stop], steps[start:stop], threshold, sign)
            for twin, (start, stop) in zip([plain, compiled] * 2, pairwise(edges), strict=True)
        ]
        storms = plain.decluster(whole, cells, ticks, gap)
        intervals = plain.observed_intervals(whole, cells, run_ends)
        for events in (whole, kernels.joined(pieces)):
            for twin in (plain, compiled):
                assert_same(twin.decluster(events, cells, ticks, gap), storms)
                assert_same(twin.observed_intervals(events, cells, run_ends), intervals)


@pytest.mark.parametrize("rows", [0, 1, 9, 131])
def test_the_range_that_a_kernel_reports_is_that_of_the_values_it_was_given(rows):
    for rng, values, sign in random_tables(rows):
        steps = np.where(rng.random(rows) < 0.7, np.arange(rows), -1)
        for twin in (plain, compiled):
            of_maxima, of_events = np.empty((2, 2))
            twin.column_maxima(values, sign, of_maxima)
            twin.find_events(values, steps, np.zeros(values.shape[1]), sign, of_events)
            for found, read in ((of_maxima, values), (of_events, values[steps >= 0])):
                numbers = [value for value in read.astype(float).flat if np.isfinite(value)]
                assert found.tolist() == [min(numbers, default=INF), max(numbers, default=-INF)]


@both
def test_maxima_and_sums_of_a_worked_example(twin):
    values = np.array([[7, 0, INF, 7, 2, -1, 4], [NAN] * 7]).T
    np.testing.assert_array_equal(twin.column_maxima(values, 1), [[7, -INF], [0, 0], [6, 0]])
    np.testing.assert_array_equal(twin.column_maxima(values, -1), [[1, -INF], [5, 0], [6, 0]])
    # Less the smallest, and without the largest, the sorted values are 0, 1, 3, 5, 8.
    sums = [17, 1 + 3 * 2 + 5 * 3 + 8 * 4, 3 * 2 + 5 * 6 + 8 * 12, 5 * 6 + 8 * 24]
    np.testing.assert_array_equal(
        twin.ranked_sums(values).T, [[6, 1, -1, 7, *sums, 3, 8], [0, 0, INF, 0, 0, 0, 0, 0, 0, 0]]
    )


@both
def test_storms_of_a_worked_example(twin):
    values = np.array([[NAN, 1, 6, 8, 8, NAN, INF, 7, 5, NAN]], "f4").T
    events = twin.find_events(values, np.arange(10), np.array([5.0]), 1)
    stored = [
        np.zeros(9, np.uint16),
        np.array([0, 1, 2, 3, 4, 5, 7, 9, 10], np.int32),
        np.array([NAN, -INF, 6, 8, 8, NAN, 7, NAN, -INF], np.float32),
    ]
    assert_same(events, stored)
    storms = twin.decluster(events, 1, np.arange(10), 3)
    assert {name: field.ravel().tolist() for name, field in storms._asdict().items()} == {
        "peak": [8, 7],
        "step": [3, 7],
        "seen": [2, 4],
        "n_storms": [2],
        "exceedances": [4],
        "observed": [6],
        "first": [1],
    }
    first, last = twin.observed_intervals(events, 1, np.array([3] * 3 + [10] * 7))
    assert first.ravel().tolist() == [1, 3, 7]
    assert last.ravel().tolist() == [2, 4, 8]


@both
def test_a_value_stored_as_the_threshold_does_not_exceed_it(twin):
    values = np.array([[0.1], [0.2]], "f4")
    assert twin.find_events(values, np.arange(2), np.array([0.1]), 1).step.tolist() == [1]


@both
def test_with_no_gap_every_exceedance_is_a_storm_even_at_one_time(twin):
    events = twin.find_events(np.ones((50, 1)), np.arange(50), np.zeros(1), 1)
    assert twin.decluster(events, 1, np.zeros(50, int), 0).step.ravel().tolist() == [*range(50)]


def test_indices_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="65536 cells at most"):
        kernels.find_events(np.ones((1, 65537)), np.arange(1), np.zeros(65537), 1)
    with pytest.raises(ValueError, match="2 rows"):
        kernels.find_events(np.ones((2, 3)), np.arange(5), np.zeros(3), 1)
    events = kernels.find_events(np.ones((5, 3)), np.arange(5), np.zeros(3), 1)
    with pytest.raises(ValueError, match="outside"):
        kernels.decluster(events, 2, np.arange(5), 1)
    with pytest.raises(ValueError, match="outside"):
        kernels.observed_intervals(events, 3, np.full(2, 2))


def test_a_callers_mistake_is_raised_and_not_blamed_on_numba():
    events = kernels.find_events(np.ones((5, 3)), np.arange(5), np.zeros(3), 1)
    with pytest.raises(TypeError):
        kernels.decluster(events._replace(value=events.value.astype(str)), 3, np.arange(5), 1)
    with pytest.raises(ValueError, match="unpack"):
        kernels.ranked_sums(np.ones(3))
    assert kernels._choose(0) is compiled


def start(*parts, **environment):
    """A new Python process that runs these pieces of code."""
    code = "\n".join(textwrap.dedent(part) for part in parts)
    settings = {name: str(value) for name, value in environment.items()}
    return subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=ROOT,
        env=os.environ | settings,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )


def output(process):
    """Its lines. It must succeed and warn of nothing."""
    with process:
        try:
            out, errors = process.communicate(timeout=240)
        finally:
            process.kill()
    assert (process.returncode, errors) == (0, "")
    return out.splitlines()


ALWAYS_COMPILED = "from xmsc.stats import kernels; kernels._FEW_VALUES = 0"
ANALYSES = """
    import numpy as np
    import xmsc
    from tests.helpers import daily

    gusts = daily(years=20, shape=(4, 5)).astype("f4")
    gusts[:40, 0] = gusts[900:930, 1] = np.nan
    results = [
        gusts.msc.gumbel(),
        gusts.msc.gev(extreme="min"),
        gusts.msc.fit_peaks(60, dist="gpd"),
        gusts.chunk(time=910).msc.fit_peaks(60, arrivals="power_law").compute(),
        gusts.msc.delta_x(),
    ]
"""


def test_analyses_give_the_same_numbers_with_the_jit_disabled(tmp_path):
    path = tmp_path / "results.pickle"
    save = f"""
        import pathlib, pickle, sys
        pathlib.Path({str(path)!r}).write_bytes(pickle.dumps(results))
        print("xmsc.stats.kernels.compiled" in sys.modules)
    """
    process = start(ALWAYS_COMPILED, ANALYSES, save, NUMBA_DISABLE_JIT=1)
    here = {}
    exec(textwrap.dedent(ANALYSES), here)
    assert output(process) == ["False"]
    for found, expected in zip(pickle.loads(path.read_bytes()), here["results"], strict=True):
        xr.testing.assert_equal(found, expected)


def test_code_from_the_cache_gives_the_same_numbers_without_numbas_compiler(tmp_path):
    path = tmp_path / "results.pickle"
    save = f"""
        import pathlib, pickle, sys
        pathlib.Path({str(path)!r}).write_bytes(pickle.dumps(results))
        print("xmsc.stats.kernels.compiled" in sys.modules, "numba.np.linalg" in sys.modules)
    """
    here = {}
    exec(textwrap.dedent(ANALYSES), here)  # This fills the cache.
    without_numbagg = "import sys; sys.modules['numbagg'] = None"  # xarray would have it compile.
    assert output(start(without_numbagg, ALWAYS_COMPILED, ANALYSES, save)) == ["True False"]
    for found, expected in zip(pickle.loads(path.read_bytes()), here["results"], strict=True):
        xr.testing.assert_equal(found, expected)


@pytest.mark.parametrize(
    ("sizes", "last"),
    [([65] * 100, plain), ([2**23], compiled), ([2**20] * 8, compiled), ([65] * 10**4, compiled)],
    ids=["little work", "one large call", "several calls", "many small calls"],
)
def test_numba_is_used_once_there_is_enough_work(sizes, last, monkeypatch):
    monkeypatch.setattr(kernels, "_FEW_VALUES", 2**22)
    monkeypatch.setattr(kernels, "_chosen", None)
    monkeypatch.setattr(kernels, "_n_values_so_far", 0)
    assert [kernels._choose(size) for size in sizes][-1] is last
    assert kernels._choose(1) is last


PRINT_WARNINGS = """
    import warnings
    from concurrent.futures import ThreadPoolExecutor
    import numpy as np
    from xmsc.stats import kernels

    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(4) as threads:
        warnings.simplefilter("always")
        for largest, _, _ in threads.map(kernels.column_maxima, [np.eye(2)] * 8, [1] * 8):
            assert largest.tolist() == [1, 1]
        assert kernels.ranked_sums(np.eye(2))[0].tolist() == [2, 2]
    for warning in caught:
        print(warning.category.__name__, warning.message)
"""


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("import sys; sys.modules['numba'] = None", "import of numba"),
        ("import numba; del numba.core.codegen.get_host_cpu_features", "get_host_cpu_features"),
        ("import numba; del numba.core.cgutils.raw_memcpy", "raw_memcpy"),
    ],
)
def test_a_broken_numba_gives_one_warning_that_names_the_cause(damage, cause, tmp_path):
    (warning,) = output(start(damage, ALWAYS_COMPILED, PRINT_WARNINGS, NUMBA_CACHE_DIR=tmp_path))
    assert warning.startswith("XmscWarning")
    assert cause in warning


def test_numbas_own_switch_falls_back_silently():
    switch = "import numba; numba.config.DISABLE_JIT = True"
    chosen = "print(kernels._chosen.__name__)"
    assert output(start(switch, ALWAYS_COMPILED, PRINT_WARNINGS, chosen)) == [plain.__name__]


def test_running_out_of_memory_in_a_kernel_is_raised():
    @kernel
    def allocate(size):
        return np.empty(size, np.uint8).size

    with pytest.raises(MemoryError):
        kernels._run(lambda _: allocate(2**62), 0)
    assert kernels._choose(0) is compiled


# Checks the maxima in each of DTYPES, and prints how many loops had to be compiled.
MAXIMA = """
    import os
    import numpy as np
    from numba.core import event
    from xmsc.stats import kernels

    kernels._FEW_VALUES = 0
    with event.install_recorder("numba:compile") as recorder:
        for dtype in os.environ["DTYPES"].split():
            values = np.arange(60, dtype=dtype).reshape(3, 20)
            assert kernels.column_maxima(values, 1)[0].tolist() == [*range(40, 60)]
    started = [step.data["dispatcher"] for _, step in recorder.buffer if step.is_start]
    print(sum(dispatcher.__name__ == "_scan" for dispatcher in started))
"""


def compilations(folder, *before, dtypes="f4 f8"):
    (count,) = output(start(*before, MAXIMA, NUMBA_CACHE_DIR=folder, DTYPES=dtypes))
    return int(count)


# Two processes start to save together, and each is slow between reading and writing the index.
SAVE_AT_ONCE = """
    import os, pathlib, time
    from numba.core.caching import Cache, IndexDataCacheFile

    folder = pathlib.Path(os.environ["NUMBA_CACHE_DIR"])
    save, save_index = Cache.save_overload, IndexDataCacheFile._save_index

    def save_together(*arguments):
        (folder / f"{os.getpid()}.ready").touch()
        deadline = time.monotonic() + 120
        while len(list(folder.glob("*.ready"))) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        save(*arguments)

    def save_index_slowly(*arguments):
        time.sleep(0.5)
        save_index(*arguments)

    Cache.save_overload = save_together
    IndexDataCacheFile._save_index = save_index_slowly
"""


@pytest.fixture(scope="module")
def raced_cache(tmp_path_factory):
    folder = tmp_path_factory.mktemp("numba")
    racers = [
        start(SAVE_AT_ONCE, MAXIMA, NUMBA_CACHE_DIR=folder, DTYPES=dtype) for dtype in ("f4", "f8")
    ]
    assert [output(racer) for racer in racers] == [["1"], ["1"]]
    return folder


def test_processes_that_compile_different_types_at_once_both_keep_their_code(raced_cache):
    assert compilations(raced_cache) == 0


def swap_the_code(folder):
    """What a race without the lock leaves."""
    one, other = folder.rglob("*.nbc")
    code = one.read_bytes()
    one.write_bytes(other.read_bytes())
    other.write_bytes(code)


def cut_the_index_short(folder):
    (index,) = folder.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])


def zero_some_code(folder):
    for path in folder.rglob("*.nbc"):
        code = path.read_bytes()
        path.write_bytes(code[:1000] + bytes(500) + code[1500:])


@pytest.mark.parametrize("damage", [swap_the_code, cut_the_index_short, zero_some_code])
def test_a_corrupt_cache_is_mended(damage, raced_cache, tmp_path):
    shutil.copytree(raced_cache, tmp_path, dirs_exist_ok=True)
    damage(tmp_path)
    assert compilations(tmp_path, dtypes="f4") == 1
    assert compilations(tmp_path, dtypes="f4") == 0


def test_a_cache_folder_that_stops_taking_files_does_no_harm(tmp_path):
    # Permissions would not stop root, so a file takes the folder's place.
    block = """
        import os, pathlib, shutil
        import xmsc.stats.kernels.compiled

        (folder,) = pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).iterdir()
        shutil.rmtree(folder)
        folder.touch()
    """
    assert compilations(tmp_path, block, dtypes="f4") == 1


def test_a_lock_that_is_never_released_is_waited_for_once(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "LOCK_WAIT_SECONDS", 0.3)
    waits = []
    with FileLock(tmp_path / cache.LOCK_NAME):
        for _ in range(2):
            started = time.monotonic()
            with cache._locked(tmp_path):
                waits.append(time.monotonic() - started)
    assert waits[0] >= 0.3 > waits[1]


def test_a_compiled_kernel_does_not_go_back_to_the_disk(tmp_path):
    again = """
        import pathlib, shutil

        folder = pathlib.Path(os.environ["NUMBA_CACHE_DIR"])
        assert list(folder.rglob("*.nbi"))
        shutil.rmtree(folder)
        kernels.column_maxima(values, -1)
    """
    assert output(start(MAXIMA, again, NUMBA_CACHE_DIR=tmp_path / "cache", DTYPES="f4")) == ["1"]
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize("seed", range(27))
def test_the_maxima_of_kinds_are_the_same_in_both_twins(seed):
    rng = np.random.default_rng(seed)
    values = random_table(rng, rng.choice(ROWS[1:]), rng.choice(CELLS))
    n_kinds, sign, dated = int(rng.integers(1, 10)), int(rng.choice([1, -1])), bool(seed % 2)
    labels = rng.choice([*range(n_kinds), n_kinds, -1, 0.5, NAN, INF], values.shape).astype("f4")
    labels = LAYOUTS[seed % len(LAYOUTS)](labels)
    extents = np.empty((2, 2))
    expected = plain.kind_maxima(values, labels, n_kinds, sign, dated, extents[0])
    found = compiled.kind_maxima(values, labels, n_kinds, sign, dated, extents[1])
    for field, expected_field in zip(found, expected, strict=True):
        np.testing.assert_array_equal(field, expected_field)
    np.testing.assert_array_equal(*extents)
