"""Fit annual maxima: screen each record, transform it, estimate, and say how it went."""

from dataclasses import dataclass

import numpy as np

from xmsc.stats.arrays import Array, Arrays, Parameters, Values, finite_or_nan, one_or_nan
from xmsc.stats.distributions.base import Moments
from xmsc.stats.estimators import Estimator
from xmsc.stats.kernels import Watch
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.outliers import has_outlier
from xmsc.stats.plausibility import CENTURY, is_far_beyond
from xmsc.stats.status import NO_SPREAD, UNFITTED, Status, has, set_flag

MANY_ZEROS = 0.1


@dataclass(frozen=True)
class FitProcedure:
    """What is fitted to each record, and how its values are transformed for that."""

    estimator: Estimator
    min_years: int = 10
    minima: bool = False
    mixed_zeros: bool = False
    block_years: int = 1

    @property
    def sign(self) -> int:
        return -1 if self.minima else 1

    @property
    def needs_only_lmoments(self) -> bool:
        """Whether the values are read as they are, so that no table of their size is made."""
        transformed = self.minima or self.mixed_zeros or self.estimator.family.logarithmic
        return self.estimator.method == "lmoments" and not transformed and self.block_years == 1

    def mirrored(self, values: Values) -> Array:
        """Minima as maxima, or back again."""
        return np.negative(values) if self.minima else np.asarray(values)

    def to_fitted(self, values: Values, power: Array | None) -> Array:
        """From the user's units to those of the fit: the power, the logarithm, then the mirror."""
        if power is not None:
            values = np.sign(values) * np.abs(values) ** power
        if self.estimator.family.logarithmic:
            with np.errstate(divide="ignore"):  # Zero and below lie under every fitted value.
                values = np.log10(np.maximum(values, 0), dtype=float)
        return self.mirrored(values)

    def from_fitted(self, values: Array, power: Array | None) -> Array:
        """The inverse of `to_fitted`."""
        values = self.mirrored(values)
        if self.estimator.family.logarithmic:
            values = 10.0**values
        if power is not None:
            values = np.maximum(values, 0) ** (1 / power)
        return values

    def sample(self, values: Array, power: Array | None) -> Array:
        """The values that the distribution describes."""
        if self.mixed_zeros:
            values = np.where(values == 0, np.nan, values)
        if power is not None or self.estimator.family.logarithmic:
            values = finite_or_nan(values)
        return self.to_fitted(values, power)


def screen(moments: SampleMoments, min_years: int) -> Array:
    """The flags that a record earns whatever is fitted to it."""
    count = moments.count
    status = np.zeros(len(count), np.int32)
    sound = np.ones(len(count), bool)
    # Each cause hides those after it.
    for bit, cause in (
        (Status.NO_DATA, count == 0),
        (Status.TOO_FEW_YEARS, count < min_years),
        (Status.ALL_ZERO, moments.zeros == count),
        (Status.CONSTANT, moments.highest == moments.lowest),
    ):
        set_flag(status, cause & sound, bit)
        sound &= ~cause
    many_zeros = moments.zeros >= count * MANY_ZEROS - 1e-9
    set_flag(status, has_outlier(moments, sound, many_zeros), Status.SUSPECT_OUTLIER)
    set_flag(status, sound & many_zeros, Status.MANY_ZEROS)
    return status


def _cannot_transform(procedure: FitProcedure, raw: SampleMoments, power: Array | None) -> Array:
    """Powers, logarithms, proportions and years of zero are for amounts, never negative."""
    smallest = -raw.highest if procedure.minima else raw.lowest
    outside = smallest < 0
    if procedure.estimator.family.logarithmic and not procedure.mixed_zeros:
        outside |= smallest == 0
    if power is not None:
        outside |= ~(power > 0)
    return np.asarray(outside)


def _estimate(
    estimator: Estimator,
    sample: Array,
    moments: SampleMoments,
    usable: Array,
    covariates: Array | None,
    shapes: Array | None,
) -> Arrays:
    if not estimator.by_likelihood or usable.all():
        return estimator(sample, moments, covariates, shapes)
    # Iterating is costly, so leave out the sea.
    if covariates is not None:
        covariates = covariates[..., usable]
    if shapes is not None:
        shapes = shapes[usable]
    fit = {}
    for name, part in estimator(sample[:, usable], None, covariates, shapes).items():
        fit[name] = np.full((*part.shape[:-1], usable.size), np.nan)
        fit[name][..., usable] = part
    return fit


def _is_infeasible(estimator: Estimator, fit: Parameters, moments: SampleMoments) -> Array:
    """Whether a value lies beyond a bound of the fitted distribution."""
    above = moments.highest > estimator.family.level(np.inf, fit)
    below = moments.lowest < estimator.family.level(-np.inf, fit)
    return np.asarray(above | below)


def _is_implausible(
    procedure: FitProcedure,
    fit: Parameters,
    sample: Array,
    moments: SampleMoments,
    power: Array | None,
    covariates: Array | None,
) -> Array:
    """Whether the fit has no mean, or its 100-year level lies far beyond the record.

    With covariates, the level is that of the record's most severe year.
    """
    family = procedure.estimator.family
    level = family.level(CENTURY, procedure.estimator.predictor.varied(fit, covariates))
    if covariates is not None:
        level = level.max(0, where=np.isfinite(sample), initial=-np.inf)
    far = is_far_beyond(
        procedure.from_fitted(level, power),
        procedure.from_fitted(moments.highest, power),
        procedure.from_fitted(moments.lowest, power),
    )
    _, shape_without_mean = family.shape_limits
    return np.asarray(far | (fit["shape"] >= shape_without_mean))


def fit_records(
    values: Array,
    procedure: FitProcedure,
    power: Array | None = None,
    covariates: Array | None = None,
    watch: Watch | None = None,
    shapes: Array | None = None,
    pooled: Moments | None = None,
) -> Arrays:
    """Parameters in the mirrored and transformed units of the fit, `n_years` and `status`.

    A record is fitted to its `pooled` L-moments, unless those are NaN.
    """
    estimator = procedure.estimator
    family = estimator.family
    slopes = 0 if covariates is None else len(covariates) * len(estimator.predictor.slope_kinds)
    fewest = max(procedure.min_years, estimator.fewest_values + slopes)
    nonlinear = power is not None or family.logarithmic

    sample = procedure.mirrored(values)
    raw = SampleMoments(sample, needs_shape=bool(family.shape_names))
    if watch is not None:
        # Zero is never a code, and stands in for the range of records that have no value.
        ends = procedure.mirrored(np.array([raw.lowest.min(initial=0), raw.highest.max(initial=0)]))
        watch(ends.min(), ends.max(), values.size)
    status = screen(raw, fewest)
    sound = ~has(status, NO_SPREAD)
    moments = raw
    if nonlinear or (procedure.mixed_zeros and raw.zeros.any()):
        sample = procedure.sample(values, power)
        moments = SampleMoments(sample)
        faults = screen(moments, fewest) & UNFITTED
        faults[_cannot_transform(procedure, raw, power)] = Status.OUT_OF_DOMAIN
        status[sound] |= faults[sound]
    elif procedure.mixed_zeros:  # No year is zero, so the sample is the record itself.
        status[sound & _cannot_transform(procedure, raw, power)] |= Status.OUT_OF_DOMAIN
    elif estimator.predictor.needs_zero:
        set_flag(status, sound & _cannot_transform(procedure, raw, power), Status.OUT_OF_DOMAIN)
    if family.starts_at_zero:
        set_flag(status, sound & family.is_below_domain(moments.lowest), Status.OUT_OF_DOMAIN)
    if shapes is not None:
        allowed = estimator.allows(shapes)
        set_flag(status, ~allowed & ~has(status, NO_SPREAD), Status.OUT_OF_DOMAIN)
        shapes = shapes * one_or_nan(allowed)
    usable = ~has(status, NO_SPREAD)

    fit = _estimate(estimator, sample, moments, usable, covariates, shapes)
    if pooled is not None:
        borrowed = family.from_lmoments(pooled, estimator.shape if shapes is None else shapes)
        fit = {name: np.where(np.isnan(pooled.l1), fit[name], borrowed[name]) for name in fit}
    fit.setdefault("shape", np.zeros(len(status)))
    fitted = usable & (fit["scale"] > 0) & np.isfinite(fit["location"] + fit["scale"])
    set_flag(status, usable != fitted, Status.NOT_CONVERGED)
    if family.bounded and not estimator.by_likelihood:
        set_flag(status, fitted & _is_infeasible(estimator, fit, moments), Status.INFEASIBLE)
    if family.shape_names or nonlinear:  # Otherwise the record's own spread sets the tail.
        implausible = _is_implausible(procedure, fit, sample, moments, power, covariates)
        set_flag(status, fitted & implausible, Status.IMPLAUSIBLE)

    mask = one_or_nan(fitted)
    fit = {name: part * mask for name, part in fit.items()}
    all_zero = np.flatnonzero(status == int(Status.ALL_ZERO))
    for name in fit.keys() & {"location", "scale", "slopes", "shape", "shape2"}:
        fit[name][..., all_zero] = 0
    if procedure.mixed_zeros:
        fit["zero_share"] = raw.zeros / raw.count
    return fit | {"n_years": raw.count.astype(np.int32), "status": status}


def block_maxima(values: Array, years: Array, block_years: int) -> Array:
    """The maxima of consecutive blocks from each record's first valid year, if 80% complete."""
    values = finite_or_nan(values)
    valid = np.isfinite(values)
    first_year = years[valid.argmax(0)]
    blocks = np.maximum(years[:, None] - first_year, 0) // block_years
    records = np.arange(values.shape[1])
    size = (int(np.ptp(years)) // block_years + 1, len(records))
    largest = np.full(size, np.nan)
    count = np.zeros(size, int)
    for row, block in enumerate(blocks):
        largest[block, records] = np.fmax(largest[block, records], values[row])
        count[block, records] += valid[row]
    return np.where(5 * count >= 4 * block_years, largest, np.nan)
