"""What an interpolated result says of itself: the stations behind it, and what was assumed."""

from collections import Counter

import numpy as np
import xarray as xr

from xmsc.present.sections import Section, number
from xmsc.results.attributes import companions_of, notes_of
from xmsc.results.dimensions import SOURCE, positions
from xmsc.series.places import place_name
from xmsc.spatial.interpolation.account import UNLIKE_BACKGROUND
from xmsc.spatial.interpolation.result import SOURCE_KM
from xmsc.spatial.interpolation.targets import NEAREST
from xmsc.stats.status import Status, has

_MOST_STATIONS = 12
_LEAST_WEIGHT = 0.005
_DOUBTS = {
    Status.FAR_FROM_STATIONS: "far from every station, where the values are little more than the "
    "network's mean",
    Status.OUTSIDE_ELEVATIONS: "at an elevation outside the range of the stations'",
}


def site_doubts(result: xr.Dataset) -> list[str]:
    """What the status of a few sites says, in full."""
    if SOURCE not in result.dims:
        return []
    statuses = [each for each in result.variables.values() if "flag_masks" in each.attrs]
    which = "The site" if result[NEAREST].size == 1 else "A site"
    doubts = dict(_DOUBTS)
    if any(UNLIKE_BACKGROUND in note for note in notes_of(result.attrs)):
        doubts[Status.FAR_FROM_STATIONS] = f"unlike every station: {UNLIKE_BACKGROUND}"
    return [
        f"{which} is {words}."
        for bit, words in doubts.items()
        if any(has(np.nan_to_num(each.values).astype(np.int32), bit).any() for each in statuses)
    ]


def _mean_weights(weights: xr.Variable) -> xr.Variable:
    return weights.mean([dim for dim in weights.dims if dim != SOURCE])


def _stations_behind(site: xr.Dataset) -> Section:
    every = companions_of(site, "weight")
    weights = {name: _mean_weights(each).values for name, each in every.items()}
    greatest = np.nan_to_num(np.abs(list(weights.values()))).max(0)
    order = np.argsort(-greatest, kind="stable")
    shown = order[:_MOST_STATIONS][greatest[order[:_MOST_STATIONS]] >= _LEAST_WEIGHT]
    rest = order[len(shown) :]
    rows = [
        [
            str(site[SOURCE].values[n]),
            number(site[SOURCE_KM].values[n], 1),
            *(number(each[n], 3) for each in weights.values()),
        ]
        for n in shown
    ]
    if rest.size:
        sums = [number(each[rest].sum(), 3) for each in weights.values()]
        rows.append([f"{rest.size:,} others", "", *sums])
    headings = ["weight"] if len(weights) == 1 else [f"weight, {name}" for name in weights]
    others = {str(dim) for each in every.values() for dim in each.dims} - {SOURCE}
    words = " and ".join(sorted(others)).replace("_", " ")
    notes = [f"Each {words} has its own weights. These are their means."] if others else []
    title = f"Stations behind {place_name(site[[NEAREST]])}"
    return Section(title, ["station", "km", *headings], rows, notes)


def _spread(values: xr.Variable | None) -> str:
    finite = np.array([]) if values is None else values.values[np.isfinite(values.values)]
    ends = (finite.min(), finite.max()) if finite.size else ()
    return " to ".join(dict.fromkeys(f"{end:#.3g}".rstrip(".") for end in ends))


def _assumed(texts: xr.Variable) -> str:
    every = [str(text) for text in texts.values.ravel()]
    if len(set(every)) == 1:
        return every[0]
    counts = Counter(text.partition("; range")[0] for text in every)
    return "; ".join(f"{text} ({count} of {len(every)})" for text, count in counts.most_common())


def _kriging(result: xr.Dataset) -> Section:
    errors = companions_of(result, "loo_error")
    of_logarithms = companions_of(result, "loo_log_error")
    rows = []
    for name, texts in companions_of(result, "kriging").items():
        units = str(errors[name].attrs.get("units", "")) if name in errors else ""
        error = f"{_spread(errors.get(name))} {units}".strip()
        rows.append([name, error, _spread(of_logarithms.get(name)), _assumed(texts)])
    headings = ["", "leave-one-out error", "of ln", "assumed"]
    return Section("Interpolation", headings, rows, site_doubts(result))


def interpolation_sections(result: xr.Dataset) -> list[Section]:
    sections = []
    if SOURCE in result.dims and companions_of(result, "weight"):
        sites = positions(result, result[NEAREST].dims)
        sections = [_stations_behind(result.isel(index)) for index in sites]
    return [*sections, _kriging(result)]
