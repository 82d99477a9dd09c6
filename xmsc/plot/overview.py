"""The figure that best shows any result, for commands and reports."""

from itertools import islice
from typing import TYPE_CHECKING, Any

import xarray as xr

from xmsc.errors import XmscError
from xmsc.models.levels import RETURN_PERIOD
from xmsc.plot import idf, levels, maps, regions, storms
from xmsc.plot.common import Axes, panels
from xmsc.regions.pooling import REGION
from xmsc.series.frame import as_dataset, stored_model
from xmsc.series.places import record_count, record_dims, slices
from xmsc.series.timeaxis import Data

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 12
_SIZE = (6.6, 4.8)


def _slices(data: Any, dims: list[str]) -> list[Any]:
    return [data.isel(index) for index in islice(slices(data, dims), MOST_PANELS)]


def _drawn(drawings: list[tuple[Any, Any]]) -> list[Axes]:
    """Each drawing is a function that takes `ax`, and its data."""
    drawings = drawings[:MOST_PANELS]
    axes = panels(None, len(drawings), columns=2 if len(drawings) < 5 else 3, size=_SIZE)
    return [draw(data, ax=ax) for (draw, data), ax in zip(drawings, axes, strict=True)]


def _maps(result: xr.Dataset, names: list[str]) -> list[tuple[Any, Any]]:
    return [
        (maps.map, part)
        for name in names
        for part in _slices(result[name], maps.beside_places(result[name]))
    ]


def _axes(result: xr.Dataset, model: dict[str, Any]) -> list[Axes]:
    kind, dims = model.get("kind"), record_dims(result)
    count = record_count(result)
    by_region = _slices(result, [REGION] * (REGION in result.dims))
    names = [
        str(n)
        for n, v in result.data_vars.items()
        if not str(n).endswith(("_lower", "_upper", "_coverage", "_by_year"))
        and "grid_mapping_name" not in v.attrs
    ]
    if kind == "check":
        whole = _slices(result, maps.beside_places(result["delta_x"]))[:1]
        return _drawn([*((regions.delta_x, part) for part in by_region), (maps.map, *whole)])
    if kind in ("shape_scan", "regional", "lmoments"):
        return _drawn(
            [
                (regions.shape_scan if kind == "shape_scan" else regions.lmoment_ratios, part)
                for part in by_region
            ]
        )
    if kind == "threshold_scan":
        return storms.threshold_stability(result)
    if kind == "probability_paper" and count == 1:
        return levels.probability_papers(result)
    if kind == "idf" and count <= MOST_PANELS:
        return _drawn([(idf.idf, part) for part in _slices(result, dims)])
    if kind in ("fit", "peaks_fit") and count <= MOST_PANELS and not model.get("covariates"):
        draw = levels.over_time if levels.changes_with_time(model) else levels.return_levels
        return _drawn([(draw, part) for part in _slices(result, dims)])
    if (
        kind == "return_level"
        and count == 1
        and result.sizes.get("year", 1) == 1
        and RETURN_PERIOD in result.coords
    ):
        return _drawn(
            [
                (lambda data, ax, name=name: levels.level_curve(data, name, ax=ax), result)
                for name in names
            ]
        )
    if kind in ("peaks", "observed_return_periods"):
        raise XmscError(f"The result of {kind} has no figure of its own. Write it as a table.")
    chosen = {
        "fit": ["location_param", "scale_param"],
        "peaks_fit": ["rate", "scale_param"],
        "idf": ["coefficient_a"],
    }
    chosen |= {
        "arrival_tests": ["laplace", "beta"],
        "probability_paper": ["r_squared"],
        "actual_return_period": ["corrected_level"],
    }
    return _drawn(_maps(result, chosen.get(str(kind), names)))


def overview(result: Data) -> "Figure":
    """Curves for a few records, and maps for many. It has at most a dozen panels."""
    dataset = as_dataset(result)
    return _axes(dataset, stored_model(dataset.attrs) or {})[0].figure  # type: ignore[return-value]
