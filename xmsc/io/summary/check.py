"""The verdict of the ΔX_n check, in plain words."""

import numpy as np
import xarray as xr

from xmsc.io.summary.records import Model, Section, number
from xmsc.models.stored import StoredFit
from xmsc.regions.pooling import REGION, Regions, table
from xmsc.regions.reading import tested_model
from xmsc.series.places import place_name, slices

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


def _advice(verdict: str, shape: float, free: bool) -> str:
    if verdict == "undetermined":
        return "add stations or cells, or see the status flags for why records were left out."
    if verdict == "consistent":
        return (
            "--scan shows the range of shapes that the records allow. Design with the heavier end."
        )
    if free:
        return (
            "a free shape bends to each record's largest value. Use --dist gev --shape regional, "
            "or --scan."
        )
    if verdict == "overestimates":
        return (
            f"a lighter tail, --dist gev --shape {shape - 0.05:.2g}; for wind, --power 2; or "
            "--scan."
        )
    return (
        f"a heavier tail, --dist gev --shape {shape + 0.1:.2g}, or --scan. Check the records below "
        "for errors."
    )


def _surprises(check: xr.Dataset) -> list[list[str]]:
    frame = StoredFit.read(check, ("check",)).frame
    inside = Regions.stored_in(check, frame).index >= 0
    delta, kept = (table(check.variables[name], frame) for name in ("delta_x", "kept"))
    ranked = np.flatnonzero(inside & kept)
    rows = []
    for place in ranked[np.argsort(-delta[ranked], kind="stable")][:_SURPRISES]:
        index = dict(
            zip(
                frame.dims,
                map(int, np.unravel_index(place, tuple(frame.sizes.values()))),
                strict=True,
            )
        )
        record = check.isel(index)
        date = str(record["record_time"].values)[:10]
        period = float(np.exp(min(delta[place], 30)) * record["n_years"])
        rows.append(
            [
                place_name(check, index),
                number(record["record_year"], 0) if date == "NaT" else date,
                number(record["record"]),
                number(delta[place], 2),
                f"{period:,.0f}" if period < 1e9 else "beyond the model",
            ]
        )
    return rows


def verdicts(dataset: xr.Dataset, model: Model) -> list[Section]:
    sections = []
    for index in slices(dataset, [REGION] * (REGION in dataset.dims)):
        check = dataset.isel(index)
        verdict, effective = str(check["verdict"].item()), float(check["effective_records"])
        options = model["options"]
        notes = [
            f"Tested: {tested_model(model)}, fitted to the annual {options['extreme']}ima of "
            f"{model['label']} in {int(check['n_records']):,} records "
            f"({int(check['n_unfitted']):,} more have no fit)."
        ]
        if verdict != "undetermined":
            weak = " That is little, so the check could miss a real fault." * (
                effective < _LITTLE_EVIDENCE
            )
            notes.append(
                f"Evidence: worth about {effective:.0f} independent records; "
                f"{int(check['n_kept']):,} are kept after declustering.{weak} p = "
                f"{float(check['p_value']):.2g}."
            )
        free = model["shape"] is None and model["dist"] != "gumbel" and not model["known"]
        notes += [
            f"Meaning: {_MEANINGS[verdict]} {check['reason'].item()}",
            f"Next: {_advice(verdict, float(check['region_shape']), free)}",
        ]
        where = f" for {check[REGION].item()}" if index else ""
        sections.append(Section(f"Verdict{where}: {verdict}", notes=notes))
        if rows := _surprises(check):
            record = "record" + f" ({model['units']})" * bool(model["units"])
            sections.append(
                Section(
                    "The most surprising records",
                    ["place", "date", record, "ΔX_n", "nominal years"],
                    rows,
                )
            )
    return sections
