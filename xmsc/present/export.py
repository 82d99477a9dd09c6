"""Send a result to a file or to the terminal, in the form that its view gives it."""

from pathlib import Path

import pandas as pd

from xmsc.io.output import write_csv, write_dataset
from xmsc.present.text import as_text
from xmsc.present.views import Result, view_of
from xmsc.results.attributes import as_dataset


def write(result: Result, path: Path) -> None:
    if path.suffix == ".csv":
        write_csv(view_of(result).table(), path)
    elif isinstance(result, pd.DataFrame):
        write_dataset(result.to_xarray(), path)
    else:
        write_dataset(as_dataset(result), path)


def show(result: Result) -> None:
    sections = view_of(result).sections_with_notes()
    print("\n\n".join(map(as_text, sections)), end="\n\n", flush=True)
