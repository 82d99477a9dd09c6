"""A job's results at the one site that it asks for: `at` in a recipe, and `--at`.

Stations are analysed as they are, and their results interpolated. Of a grid, only the cell that
holds the site is read, unless an analysis needs its neighbours.
"""

import inspect
from collections.abc import Iterable

import xarray as xr

from xmsc.batch.job import Analysis, Job
from xmsc.design.conversion import to_units
from xmsc.design.interpolation import INTERPOLATED_KINDS, interpolate
from xmsc.errors import XmscError, warn
from xmsc.results.attributes import as_dataset, with_note
from xmsc.results.dimensions import REGION, Data
from xmsc.results.models import REGIONAL_SHAPE
from xmsc.results.stored import description_of
from xmsc.series.places import place_name
from xmsc.series.positions import Positions
from xmsc.spatial.cells import arrangement_of
from xmsc.spatial.nearest import DISTANCE, at

_FLAG = "--at"


def _is_of_region(step: Analysis) -> bool:
    gives = step.record.gives
    return isinstance(gives, type) and REGION in gives.own_dimensions


def _needs_whole_grid(step: Analysis) -> bool:
    pools = bool(step.options.get("neighbours")) or step.options.get("shape") == REGIONAL_SHAPE
    return pools or _is_of_region(step)


def _can_be_interpolated(step: Analysis) -> bool:
    return step.record.gives in INTERPOLATED_KINDS


def _is_only_a_means(name: str, job: Job) -> bool:
    """Whether nobody asked to see this result, as with the fit behind some levels."""
    return not job.steps[name].output and any(name in step.needs for step in job.analysis)


def _is_grid(data: Data) -> bool:
    positions = Positions.find(data, _FLAG)
    return positions is not None and arrangement_of(data, positions) != "stations"


def _require_sense(job: Job, *, on_grid: bool) -> None:
    for name, step in job.steps.items():
        if step.record.function in (at, interpolate):
            raise XmscError(f"{name} names its own places, so leave `at` out of [input].")
        if step.record.function is to_units and step.sources:
            continue
        if (
            _is_only_a_means(name, job)
            or _can_be_interpolated(step)
            or step.record.follows_site
            or (step.draws and step.sources)
        ):
            continue
        if _is_of_region(step):
            raise XmscError(
                f"{name} judges a whole region, and says nothing of one site. Leave out {_FLAG}, "
                "and choose the region with --box."
            )
        if not on_grid:
            raise XmscError(
                f"{name} is of each station's own record, and is not interpolated. Choose a "
                f"station with --station in place of {_FLAG}."
            )


def require_takes_values(step: Analysis) -> None:
    """A table of sites holds finished values, and no series."""
    takes_values = step.record.function in (at, interpolate, to_units)
    if step.record.needs in ("series", "maxima") and not takes_values:
        raise XmscError(
            f"{step.record.name} needs time series, and a table of sites holds finished values. "
            'To carry them to a place, run a recipe with method = "interpolate" and the option '
            "to = [LAT, LON], or call .msc.interpolate((lat, lon)). See docs/sites.md."
        )


def _cell(data: xr.Dataset, site: tuple[float, ...]) -> xr.Dataset:
    cell = at(data, *site[:2])
    note = (
        f"This is the cell at {place_name(cell[[DISTANCE]])}, whose centre is "
        f"{float(cell[DISTANCE]):.1f} km from the site at {site[0]:g}, {site[1]:g}."
    )
    if len(site) > 2:
        warn(f"A grid's cell is taken as it is, so the elevation in {_FLAG} is not used.")
    return cell.assign_attrs(with_note(cell.attrs, note))


def cut_to_site(job: Job, datasets: Iterable[xr.Dataset]) -> list[xr.Dataset]:
    """The job's inputs, with each grid cut to the site's cell if that is all that it needs."""
    site = job.input.at
    if site is None:
        return list(datasets)
    datasets = [dataset.drop_vars(DISTANCE, errors="ignore") for dataset in datasets]
    placed = [dataset for dataset in datasets if Positions.find(dataset, _FLAG) is not None]
    if not placed:
        Positions.of(datasets[0], _FLAG)  # It says how to give them.
    grids = [dataset for dataset in placed if _is_grid(dataset)]
    _require_sense(job, on_grid=len(grids) == len(placed))
    if not any(map(_needs_whole_grid, job.analysis)):
        return [_cell(dataset, site) if _is_grid(dataset) else dataset for dataset in datasets]
    for grid in grids:  # A place outside is refused before the long read.
        at(grid, *site[:2])
    return datasets


def options_for_site(step: Analysis, job: Job, datasets: Iterable[xr.Dataset]) -> dict[str, float]:
    """Pooled stations err together, and only their own intervals show by how much."""
    if job.input.at is None or not any(map(_needs_whole_grid, job.analysis)):
        return {}
    takes_ci = "ci" in inspect.signature(step.record.function).parameters
    is_wanted = takes_ci and _can_be_interpolated(step) and not any(map(_is_grid, datasets))
    return {"ci": _confidence(step)} if is_wanted else {}


def _confidence(step: Analysis) -> float:
    return float(step.options.get("ci") or 0.95)


def at_site(result: Data, step: Analysis, job: Job) -> Data | None:
    """The result at the job's site, if it has one. None if it is of stations, and stays so."""
    site = job.input.at
    if site is None or DISTANCE in result.coords or step.record.follows_site:
        return result
    if _is_grid(result):
        return _cell(as_dataset(result), site)
    if _can_be_interpolated(step) or step.record.function is to_units:
        ci = getattr(description_of(result), "ci", None) or _confidence(step)
        return interpolate(result, site, ci=ci)
    return None
