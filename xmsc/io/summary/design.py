"""Design values and IDF tables, laid out as engineers know them."""

from collections import defaultdict

import numpy as np
import xarray as xr

from xmsc.design.definitions import DEFINITIONS, NOTICE
from xmsc.design.inputs import DURATION
from xmsc.io.summary.records import Model, Section, each_record, interval, is_grid, number, spread
from xmsc.models.levels import RETURN_PERIOD
from xmsc.series.annual import YEAR
from xmsc.series.options import duration_words
from xmsc.stats.arrays import Array
from xmsc.stats.estimators import METHODS
from xmsc.stats.status import describe

_UNITS = {"degC": "°C", "K day": "°C·day", "1": ""}


def _site(place: str, record: xr.Dataset, model: Model) -> Section:
    rows = []
    for name in model["values"]:
        definition, units = DEFINITIONS[name], DEFINITIONS[name].units
        figures = [
            number(record[name], definition.decimals),
            _UNITS.get(units, units),
            interval(record, name, definition.decimals),
        ]
        rows.append(
            [
                definition.title,
                *figures,
                str(int(record[f"{name}_n_years"])),
                describe(int(record[f"{name}_status"])),
            ]
        )
    return Section(
        f"Design values: {place}",
        [
            "",
            "value",
            "unit",
            f"{100 * model['ci']:g}% interval" if model["ci"] else "",
            "years",
            "status",
        ],
        rows,
    )


def design_values(dataset: xr.Dataset, model: Model) -> list[Section]:
    if is_grid(dataset):
        sections = [spread("Design values", dataset, model["values"])]
    else:
        sections = [_site(place, record, model) for place, record in each_record(dataset)]
    if lacking := [[DEFINITIONS[name].title, need] for name, need in model["lacking"].items()]:
        sections.append(Section("Not computed", ["", "lacks"], lacking))
    return [
        *sections,
        Section("", notes=[f"Gumbel fits are by {METHODS[model['method']]}. {NOTICE}"]),
    ]


def methods(model: Model) -> Section:
    given = model["options"]["min_years"]
    rows = [
        [
            DEFINITIONS[n].title,
            DEFINITIONS[n].rule.replace("`", ""),
            str(given or DEFINITIONS[n].min_years),
        ]
        for n in model["values"]
    ]
    inputs = "; ".join(
        f"{role}: {name}, steps of {step}" for role, (name, step) in model["inputs"].items()
    )
    constants = "; ".join(
        f"{name} = {value}" for name, value in model["constants"].items() if value is not None
    )
    return Section(
        "Methods",
        ["", "rule", "fewest years"],
        rows,
        [f"Inputs. {inputs}.", f"Constants. {constants}."],
    )


def _runs(years: Array) -> str:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}" if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs)


def completeness(place: str, record: xr.Dataset, model: Model) -> list[Section]:
    """Of one record's inputs by year, and the years that were left out."""
    alike, years = defaultdict(list), record[YEAR].values
    for name in model["values"]:
        coverage, used = (
            record[f"{name}_coverage"].values,
            record[f"{name}_by_year"].notnull().values,
        )
        if coverage.any():
            alike[coverage.round(6).tobytes(), used.tobytes()].append(
                (DEFINITIONS[name].title, coverage, used)
            )
    if not alike:
        return []
    headings, columns, shaded, left_out = ["year"], [], set(), []
    shown = np.any([group[0][1] > 0 for group in alike.values()], axis=0)
    for column, group in enumerate(alike.values(), 1):
        (_, coverage, used), title = group[0], "; ".join(title for title, *_ in group)
        headings.append(title)
        columns.append(
            [
                f"{np.floor(1000 * share + 1e-6) / 10:g}" if share else ""
                for share in coverage[shown]
            ]
        )
        shaded |= {(int(row), column) for row in np.flatnonzero((~used & (coverage > 0))[shown])}
        least, span = model["options"]["min_coverage"], years[coverage > 0]
        causes = {
            "no data": (coverage == 0) & (years > span[0]) & (years < span[-1]),
            f"under {100 * least:g}% complete": ~used & (coverage > 0) & (coverage < least),
            "a step is missing from the total": ~used & (coverage >= least) & (coverage > 0),
        }
        left_out += [
            [title, cause, _runs(years[which])] for cause, which in causes.items() if which.any()
        ]
    rows = list(zip(map(str, years[shown]), *columns, strict=True))
    note = (
        "Per cent of the time steps that have a value. Shaded years are left out. A winter is "
        "labelled by the year in which it starts."
    )
    return [
        Section(
            f"Years left out: {place}",
            ["", "why", "years"],
            left_out,
            [] if left_out else ["None."],
        ),
        Section(f"Completeness by year: {place}", headings, rows, [note], shaded),
    ]


def _idf_site(place: str, record: xr.Dataset, model: Model) -> list[Section]:
    record = (
        record if RETURN_PERIOD in record.dims else record.expand_dims(RETURN_PERIOD)
    ).transpose(DURATION, RETURN_PERIOD)
    periods = [f"{period:g} yr" for period in record[RETURN_PERIOD].values]
    durations = [
        duration_words(seconds) for seconds in record[DURATION].values / np.timedelta64(1, "s")
    ]
    years, flags = (
        record[name].values.reshape(len(durations), -1)[:, 0] for name in ("n_years", "status")
    )
    depth, falls, rate, low, high = (
        record[name].values
        for name in ("depth", "depth_falls", "intensity", "intensity_lower", "intensity_upper")
    )
    depths, rates = [], []
    for row, duration in enumerate(durations):
        marked = [
            number(value, 1) + "*" * int(fall)
            for value, fall in zip(depth[row], falls[row], strict=True)
        ]
        depths.append([duration, *marked, str(years[row]), describe(flags[row])])
        rates.append([duration, *(number(value, 1) for value in rate[row])])
        if np.isfinite(rate[row]).any():
            rates.append(
                [
                    "",
                    *(
                        f"({number(a, 1)}-{number(b, 1)})"
                        for a, b in zip(low[row], high[row], strict=True)
                    ),
                ]
            )
    curve = [
        [label, *(number(value, decimals) for value in record[name].values)]
        for label, name, decimals in (("A", "coefficient_a", 1), ("B", "exponent_b", 3))
    ]
    warmed = f", {model['warming']:g} °C warmer" * bool(model["warming"])
    return [
        Section(
            f"{place}: rain depth (mm){warmed}",
            ["duration", *periods, "years", "status"],
            depths,
            ["* Less than at a shorter duration."] * int(falls.any()),
        ),
        Section(
            f"Intensity (mm/h), with {100 * model['ci']:g}% limits", ["duration", *periods], rates
        ),
        Section("Curve R = A·T^B, with R in mm/h and T in hours", ["", *periods], curve),
    ]


def idf_tables(dataset: xr.Dataset, model: Model) -> list[Section]:
    closing = Section("", notes=[f"Gumbel fits are by {METHODS[model['method']]}. {NOTICE}"])
    if is_grid(dataset):
        return [spread("Rain depth", dataset, ["depth"]), closing]
    return [
        *(
            section
            for place, record in each_record(dataset)
            for section in _idf_site(place, record, model)
        ),
        closing,
    ]
