"""Fit annual maxima: screen each record, transform it, estimate, and say how it went."""

from dataclasses import dataclass

import numpy as np

from xmsc.stats.arrays import Array, Arrays, Values, finite_or_nan
from xmsc.stats.estimators import Estimator
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.status import UNFITTED, Status, flag, has

OUTLIER_SCALES = 15
MANY_ZEROS = 0.1


@dataclass(frozen=True)
class FitProcedure:
    """What is fitted to each record."""

    estimator: Estimator
    min_years: int = 10
    minima: bool = False
    mixed_zeros: bool = False
    block_years: int = 1

    @property
    def sign(self) -> int:
        return -1 if self.minima else 1

    def to_fitted(self, values: Values, power: Array | None) -> Array:
        """From the user's units to those of the fit."""
        if power is not None:
            values = np.sign(values) * np.abs(values) ** power
        return np.negative(values) if self.minima else np.asarray(values)

    def from_fitted(self, values: Array, power: Array | None) -> Array:
        values = -values if self.minima else values
        return values if power is None else np.maximum(values, 0) ** (1 / power)

    def sample(self, values: Array, power: Array | None) -> Array:
        """The values that the distribution describes."""
        if self.mixed_zeros:
            values = np.where(values == 0, np.nan, values)
        return self.to_fitted(values if power is None else finite_or_nan(values), power)


def screen(moments: SampleMoments, min_years: int) -> Array:
    """The flags that a record earns whatever is fitted to it."""
    count = moments.count
    l1, l2 = moments.without_record()
    outlier = moments.highest > l1 + l2 * ((OUTLIER_SCALES - np.euler_gamma) / np.log(2))
    # Each cause hides those after it. Arithmetic is far quicker here than choosing.
    status, sound = np.zeros(len(count), np.int32), np.ones(len(count), bool)
    for bit, cause in (
        (Status.NO_DATA, count == 0),
        (Status.TOO_FEW_YEARS, count < min_years),
        (Status.ALL_ZERO, moments.zeros == count),
        (Status.CONSTANT, moments.highest == moments.lowest),
    ):
        status |= flag(cause & sound, bit)
        sound &= ~cause
    status |= flag(sound & outlier & (count > 2), Status.SUSPECT_OUTLIER)
    return status | flag(sound & (moments.zeros >= count * MANY_ZEROS - 1e-9), Status.MANY_ZEROS)


def _estimate(
    estimator: Estimator,
    sample: Array,
    moments: SampleMoments,
    usable: Array,
    covariates: Array | None,
) -> Arrays:
    if estimator.method != "mle" or usable.all():
        return estimator(sample, moments, covariates)
    # Iterating is costly, so leave out the sea.
    fitted = estimator(
        sample[:, usable], None, None if covariates is None else covariates[..., usable]
    )
    fit = {name: np.full((*part.shape[:-1], usable.size), np.nan) for name, part in fitted.items()}
    for name, part in fitted.items():
        fit[name][..., usable] = part
    return fit


def fit_records(
    values: Array, model: FitProcedure, power: Array | None = None, covariates: Array | None = None
) -> Arrays:
    """Parameters in the mirrored and transformed units of the fit, `n_years` and `status`."""
    estimator, family = model.estimator, model.estimator.family
    fewest = max(
        model.min_years, estimator.fewest_values + len(() if covariates is None else covariates)
    )
    sample = model.to_fitted(values, None)
    raw = moments = SampleMoments(sample)
    status = screen(raw, fewest)
    settled = has(status, UNFITTED | Status.ALL_ZERO)
    if power is not None or model.mixed_zeros:
        sample = model.sample(values, power)
        moments = SampleMoments(sample)
        outside = (-raw.highest if model.minima else raw.lowest) < 0
        outside |= False if power is None else ~(power > 0)
        faults = screen(moments, fewest) & UNFITTED
        status |= np.where(outside, Status.OUT_OF_DOMAIN, faults).astype(np.int32) * ~settled
    if family.starts_at_zero:
        outside = moments.lowest <= 0 if family.name == "lognormal" else moments.lowest < 0
        status |= flag(outside & ~settled, Status.OUT_OF_DOMAIN)
    usable = ~has(status, UNFITTED | Status.ALL_ZERO)

    fit = _estimate(estimator, sample, moments, usable, covariates)
    fitted = usable & (fit["scale"] > 0) & np.isfinite(fit["location"] + fit["scale"])
    status |= flag(usable != fitted, Status.NOT_CONVERGED)
    if family.bounded and estimator.method != "mle":
        outside = family.level(np.inf, fit) < moments.highest
        outside |= family.level(-np.inf, fit) > moments.lowest
        status |= flag(fitted & outside, Status.INFEASIBLE)

    fit.setdefault("shape", np.zeros(len(status)))
    # Multiplying is several times quicker than choosing, where unfitted cells are scattered.
    keep = fitted / fitted
    fit = {name: part * keep for name, part in fit.items()}
    all_zero = np.flatnonzero(status == Status.ALL_ZERO)
    for name in fit.keys() & {"location", "scale", "slopes", "shape", "shape2"}:
        fit[name][..., all_zero] = 0
    if model.mixed_zeros:
        fit["zero_share"] = raw.zeros / raw.count
    return fit | {"n_years": raw.count.astype(np.int32), "status": status}


def block_maxima(values: Array, years: Array, block_years: int) -> Array:
    """The maxima of consecutive blocks from each record's first valid year, if 80% complete."""
    values = finite_or_nan(values)
    valid = np.isfinite(values)
    first = years[valid.argmax(0)]
    block = np.maximum(years[:, None] - first, 0) // block_years
    shape = (int(np.ptp(years)) // block_years + 1, values.shape[1])
    largest, count = np.full(shape, np.nan), np.zeros(shape, int)
    cells = np.arange(shape[1])
    for row, where in enumerate(block):
        largest[where, cells] = np.fmax(largest[where, cells], values[row])
        count[where, cells] += valid[row]
    return np.where(5 * count >= 4 * block_years, largest, np.nan)
