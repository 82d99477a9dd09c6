"""Send a result to a file or to the terminal, in the form that its view gives it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, TypeAlias

import pandas as pd

from xmsc.io.output import write_csv, write_dataset
from xmsc.io.xlsx import WORKBOOK_SUFFIX, require_room, write_workbook
from xmsc.present.calculation import calculation_table, rows_needed
from xmsc.present.disclosure import disclosed_dataset, disclosed_table
from xmsc.present.report_parts.settings import every_setting
from xmsc.present.text import as_text
from xmsc.present.views import Result, view_of
from xmsc.present.views.base import View
from xmsc.results.assumptions import in_words
from xmsc.results.attributes import as_dataset

CsvLayout: TypeAlias = Literal["long", "calculation"]
Lines: TypeAlias = Sequence[tuple[str, str]]  # Each is a name and its text.


def require_fits_file(result: Result, path: Path) -> None:
    """It may still be lazy."""
    if path.suffix == WORKBOOK_SUFFIX:
        require_room(rows_needed(view_of(result)), path)


def _disclosed(view: View) -> Lines:
    return [*every_setting(view), *(("Flag", sentence) for sentence in view.flag_sentences())]


def _write_workbook(result: Result, path: Path, about: Lines) -> None:
    require_fits_file(result, path)
    view = view_of(result)
    assumptions = pd.DataFrame([*_disclosed(view), *about], columns=["item", "value"])
    write_workbook({"Results": calculation_table(view), "Assumptions": assumptions}, path)


def _for_calculation(view: View) -> pd.DataFrame:
    """A row that is pasted on its own still says what was assumed."""
    return calculation_table(view).assign(assumptions=in_words(every_setting(view)))


def write(result: Result, path: Path, csv_layout: CsvLayout = "long", about: Lines = ()) -> None:
    """`about` is what a workbook says of the job, under the result's own assumptions."""
    if path.suffix == WORKBOOK_SUFFIX:
        _write_workbook(result, path, about)
    elif path.suffix == ".csv":
        view = view_of(result)
        is_long = csv_layout == "long"
        write_csv(
            disclosed_table(view.table(), result) if is_long else _for_calculation(view), path
        )
    elif isinstance(result, pd.DataFrame):
        write_dataset(disclosed_dataset(result.to_xarray(), result), path)
    else:
        write_dataset(disclosed_dataset(as_dataset(result), result), path)


def show(result: Result) -> None:
    sections = view_of(result).sections_to_print()
    print("\n\n".join(map(as_text, sections)), end="\n\n", flush=True)
