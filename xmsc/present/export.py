"""Send a result to a file or to the terminal, in the form that its view gives it."""

from pathlib import Path

import pandas as pd

from xmsc.io.output import write_csv, write_dataset
from xmsc.present.disclosure import disclosed_dataset, disclosed_table
from xmsc.present.text import as_text
from xmsc.present.views import Result, view_of
from xmsc.results.attributes import as_dataset


def write(result: Result, path: Path) -> None:
    if path.suffix == ".csv":
        write_csv(disclosed_table(view_of(result).table(), result), path)
    elif isinstance(result, pd.DataFrame):
        write_dataset(disclosed_dataset(result.to_xarray(), result), path)
    else:
        write_dataset(disclosed_dataset(as_dataset(result), result), path)


def show(result: Result) -> None:
    sections = view_of(result).sections_to_print()
    print("\n\n".join(map(as_text, sections)), end="\n\n", flush=True)
