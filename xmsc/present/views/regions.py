"""Views of the results of regions. The check's verdict is put in plain words."""

from typing import TypeVar

import numpy as np
import xarray as xr

from xmsc.present.figures import check as check_figures
from xmsc.present.figures import maps
from xmsc.present.figures.common import Figure
from xmsc.present.figures.layout import beside_places
from xmsc.present.sections import Section, number
from xmsc.present.views.base import MOST_PANELS, ResultView, drawn, panels_along
from xmsc.results.descriptions import ActualReturnPeriod, Check, Description, ShapeScan
from xmsc.results.dimensions import REGION, positions
from xmsc.series.places import label_text, place_name
from xmsc.spatial.regions import REGION_INDEX, REGION_NUMBER
from xmsc.spatial.stored_check import StoredCheck
from xmsc.spatial.tables import index_of
from xmsc.stats.status import Status, has

D = TypeVar("D", bound=Description)
_SURPRISES = 5
_LITTLE_EVIDENCE = 15  # Independent records.
_MEANINGS = {
    "underestimates": (
        "The model underestimates rare values. Its design values are too mild, which is the unsafe "
        "side."
    ),
    "overestimates": (
        "The model overestimates rare values. Its design values are too severe, which is safe but "
        "costly."
    ),
    "consistent": "The records are consistent with the model. That does not prove it right.",
    "undetermined": "The verdict is undetermined.",
}


class WithRegions(ResultView[D]):
    def listed(self) -> xr.Dataset:
        """Each record's row repeats what is said of its region."""
        dataset = super().listed()
        if REGION_INDEX not in dataset.variables or REGION not in dataset.dims:
            return dataset
        index = dataset.variables[REGION_INDEX]
        by_record = {
            name: variable.to_base_variable().isel({REGION: index}).where(index >= 0)
            for name, variable in dataset.variables.items()
            if REGION in variable.dims and name != REGION_NUMBER
        }
        return dataset.drop_dims(REGION).drop_vars(REGION_INDEX).assign(by_record)


def _advice(check: xr.Dataset) -> list[str]:
    """The check's own lines, less the one on suspects, which the view says first and in full."""
    if "advice" in check:
        return str(check["advice"].item()).splitlines()[1 if _hangs_on_suspects(check) else 0 :]
    if check["verdict"].item() in ("underestimates", "overestimates"):
        return ["Next: run the check again, and it will look for a model that passes."]
    return []


def _hangs_on_suspects(check: xr.Dataset) -> bool:
    """Checks of format 1 do not say."""
    return "verdict_without_suspect" in check and bool(
        check["verdict_without_suspect"] != check["verdict"]
    )


def _surprises(check: xr.Dataset) -> Section:
    """The largest ΔX_n: of the suspect records if they decide the verdict, else of the storms."""
    stored = StoredCheck.read(check)
    delta = stored.column("delta_x")
    if _hangs_on_suspects(check):
        title = "The most surprising of the suspect records"
        shown = has(stored.column("status"), Status.SUSPECT_OUTLIER) & ~np.isnan(delta)
    else:
        title = "The most surprising records"
        shown = stored.column("kept").astype(bool)
    ranked = np.flatnonzero(shown & (stored.regions.index >= 0))
    rows = []
    for place in ranked[np.argsort(-delta[ranked], kind="stable")][:_SURPRISES]:
        index = index_of(place, stored.frame)
        record = check.isel(index)
        date = str(record["record_time"].values)[:10]
        period = float(np.exp(min(delta[place], 30)) * record["n_years"])
        rows.append(
            [
                place_name(check, index),
                date if date[:1].isdigit() else number(record["record_year"], 0),
                number(record["record"]),
                number(delta[place], 2),
                f"{period:,.0f}" if period < 1e9 else "beyond the model",
            ]
        )
    heading = f"record ({stored.frame.units})" if stored.frame.units else "record"
    return Section(title, ["place", "date", heading, "ΔX_n", "nominal years"], rows)


class CheckView(WithRegions[Check]):
    always_printed = True

    def _notes(self, check: xr.Dataset) -> list[str]:
        """Of one region."""
        description = self.description
        model = description.model
        verdict = str(check["verdict"].item())
        notes = []
        if _hangs_on_suspects(check):
            notes.append(
                f"First: look into the values of the records flagged suspect_outlier "
                f"({int(check['n_suspect']):,}), which are listed below. Without them the "
                f"verdict is {check['verdict_without_suspect'].item()} "
                f"(p = {float(check['p_value_without_suspect']):.2g})."
            )
        notes.append(
            f"Tested: {description.tested_model}, fitted to each year's "
            f"{model.options.extreme_word} of {description.quantity.label} in "
            f"{int(check['n_records']):,} records "
            f"({int(check['n_unfitted']):,} more have no fit)."
        )
        if verdict != "undetermined":
            effective = float(check["effective_records"])
            evidence = (
                f"Evidence: worth about {effective:.0f} independent records; "
                f"{int(check['n_kept']):,} are kept after declustering."
            )
            if effective < _LITTLE_EVIDENCE:
                evidence += " That is little, so the check could miss a real fault."
            notes.append(f"{evidence} p = {float(check['p_value']):.2g}.")
        return [*notes, f"Meaning: {_MEANINGS[verdict]} {check['reason'].item()}", *_advice(check)]

    def listed(self) -> xr.Dataset:
        """The advice is too long to repeat in every row."""
        return WithRegions(
            self.result.drop_vars("advice", errors="ignore"), self.description
        ).listed()

    def sections(self) -> list[Section]:
        sections = []
        for index in positions(self.result, self.dims("region")):
            check = self.result.isel(index)
            where = f" for {label_text(check[REGION])}" if index else ""
            title = f"Verdict{where}: {check['verdict'].item()}"
            if _hangs_on_suspects(check):
                title += f", but {check['verdict_without_suspect'].item()} without suspect records"
            sections.append(Section(title, notes=self._notes(check)))
            surprises = _surprises(check)
            if surprises.rows:
                sections.append(surprises)
        return sections

    def figure(self) -> Figure:
        by_region = panels_along(check_figures.delta_x, self.result, self.dims("region"))
        on_map = panels_along(maps.map, self.result, beside_places(self.result["delta_x"]))
        return drawn([*by_region[: MOST_PANELS - 1], on_map[0]])


class ActualPeriodView(ResultView[ActualReturnPeriod]):
    mapped = ("corrected_level",)


class ShapeScanView(ResultView[ShapeScan]):
    def figure(self) -> Figure:
        return drawn(panels_along(check_figures.shape_scan, self.result, self.dims("region")))
