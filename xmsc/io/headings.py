"""What can go wrong where agencies' files are read under their own headings."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from xmsc.errors import XmscError, listed, unknown, warn
from xmsc.io.archive import Source
from xmsc.io.choice import offered_by
from xmsc.io.collection import Collection, Plain, opened
from xmsc.io.request import Request
from xmsc.io.table_options import FLAGS
from xmsc.io.vocabulary import VARIABLES


def _common_names(collection: Collection) -> list[str]:
    kinds = {each.kind for each in collection.plain.values()}
    return list(dict.fromkeys(n for kind in VARIABLES if kind in kinds for n in VARIABLES[kind]))


def _headings(path: Path, plain: Plain, request: Request) -> Sequence[str]:
    assert plain.format.as_table is not None  # Or the file would not be plain.
    return plain.format.as_table(opened(path, [plain.format], request)).header


def check_mixture(collection: Collection, request: Request, names: Sequence[str]) -> None:
    """`names` were read from the tables. A heading holds only within one sort of file."""
    sorts = set(collection.plain.values())
    if not sorts or (len(sorts) == 1 and not collection.records):
        return
    givers: dict[str, dict[Plain, Path]] = {name: {} for name in names}
    for path, plain in collection.plain.items():
        for name in givers.keys() & _headings(path, plain, request):
            givers[name].setdefault(plain, path)
    advice = (
        "To read them together, use xmsc's names as variables (--var), which are among: "
        f"{listed(_common_names(collection))}."
    )
    for name, files in givers.items():
        if len(files) > 1:
            raise XmscError(
                f"The heading {name} may differ in unit or time step between "
                f"{listed(files.values())}. Read them apart. {advice}"
            )
    read = {plain for files in givers.values() for plain in files}
    left_out = [path for path, plain in collection.plain.items() if plain not in read]
    for records in () if request.plain else collection.records.values():
        if not any(part.values for _, part in records.parts):
            left_out += records.paths
    if request.variables and read and left_out:
        warn(
            f"Left out {listed((path.name for path in left_out), 8)}, without the heading "
            f"{listed(names)}. {advice}"
        )


def require_headings(
    sources: Sequence[Source], collection: Collection, request: Request, table: Mapping[str, Any]
) -> None:
    """A name that no file offers may be a heading for one of xmsc's, or the other way round."""
    offered = offered_by(sources)
    common = _common_names(collection)
    for name in request.variables:
        if name in offered:
            continue
        error = unknown("variable", name, offered)
        for each in collection.formats:
            if each.name_of(name) in offered:
                raise XmscError(
                    f'{error} For {name}, give variables="{each.name_of(name)}" (--var).'
                )
        if common and not request.plain:
            raise XmscError(
                f"{error} Or use xmsc's names for what the files hold, which are among: "
                f"{listed(common)}."
            )
        if name in common:
            given = [
                f"{key} ({FLAGS[key]})" for key in ("time", "station", "layout") if key in table
            ]
            cause = listed(given or ['kind="table" (--kind)'])
            raise XmscError(
                f"{error} With {cause}, an agency's file is read as a plain table, under its own "
                f"headings. Leave that out to use xmsc's names, such as {name}."
            )
