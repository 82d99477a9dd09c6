"""Results in words and small tables, for the terminal and for the report."""

import pandas as pd

from xmsc.io.summary import check, design, records
from xmsc.io.summary.records import Section
from xmsc.series.frame import as_dataset, stored_model
from xmsc.series.timeaxis import Data

_BY_KIND = {
    "check": check.verdicts,
    "design_values": design.design_values,
    "idf": design.idf_tables,
    "return_level": records.levels,
}


def sections_of(result: Data | pd.DataFrame) -> list[Section]:
    if isinstance(result, pd.DataFrame):
        return [records.of_table("Storms", result)]
    dataset = as_dataset(result)
    model = stored_model(dataset.attrs) or {}
    return _BY_KIND.get(model.get("kind", ""), records.any_result)(dataset, model)
