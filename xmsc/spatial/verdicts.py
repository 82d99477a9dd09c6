"""Each region's verdict, from its records' ΔX_n."""

import math
from dataclasses import dataclass, replace

import numpy as np

from xmsc.results.models import AnnualModel
from xmsc.spatial.regional_sample import RegionalSample
from xmsc.stats import extrapolation, kernels
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.estimators import Estimator
from xmsc.stats.extrapolation import FEWEST_RECORDS, Null
from xmsc.stats.pooling.null import Pull
from xmsc.stats.simulation import shape_position
from xmsc.stats.status import NO_SPREAD, has

_RECORDS_FOR_YEARS = 5000  # Enough to show which years a region has.

LONG_NAMES = {
    "n_records": "records that were tested",
    "n_unfitted": "records left out because they have no fit",
    "n_kept": "records kept, one for each storm",
    "effective_records": "independent records that would give as much evidence",
    "p_value": "p-value of the check",
    "p_bulk": "p-value of the test of the bulk of the records",
    "p_tail": "p-value of the test of the largest records",
    "bulk_score": "normal score of the bulk test, positive if records are larger than expected",
    "region_shape": "fixed, regional or mean shape",
    "verdict": "verdict of the check",
    "reason": "what the verdict rests on",
    "advice": "what to do next",
    "n_suspect": "tested records that are flagged suspect_outlier",
    "p_value_without_suspect": "p-value of the check without the records flagged suspect_outlier",
    "verdict_without_suspect": "verdict of the check without the records flagged suspect_outlier",
}


@dataclass(frozen=True)
class Verdict:
    """The check of one region."""

    n_records: int
    effective_records: float = math.nan
    region_shape: float = math.nan
    p_value: float = math.nan
    p_bulk: float = math.nan
    p_tail: float = math.nan
    bulk_score: float = math.nan
    verdict: str = "undetermined"

    @property
    def reason(self) -> str:
        if self.verdict == "undetermined":
            return (
                f"A verdict needs {FEWEST_RECORDS} fitted records, and there are {self.n_records}."
            )
        if self.verdict == "consistent":
            return "The records are as large as the model expects."
        if self.verdict == "underestimates" and (self.p_tail < self.p_bulk or self.bulk_score < 0):
            return "A few records are far larger than the model expects (tail test)."
        size = "larger" if self.bulk_score > 0 else "smaller"
        return f"The records as a whole are {size} than the model expects (bulk test)."


@dataclass(frozen=True)
class Evidence:
    """What a verdict is reached from. The records are on the last axis."""

    sample: Array  # As it was fitted; or as standard Gumbel variates, if there is no estimator.
    fit: Arrays  # The mirrored parameters, `n_years` and `status`.
    delta_x: Array  # NaN where there is no fit.
    estimator: Estimator | None  # None if the parameters are known, not fitted.
    regional_shape: bool = False  # Whether the check itself took the shapes from these records.

    @classmethod
    def of_own_fits(
        cls, sample: RegionalSample, model: AnnualModel, left_out: Array | None = None
    ) -> "Evidence":
        """Each record under its own fit. Those `left_out` have no say in a regional shape."""
        estimator = model.estimator
        regional_shape = model.shape == "regional"
        shapes = sample.regional_shapes(estimator, left_out) if regional_shape else None
        fit = sample.fit(model, shapes)
        if sample.power is not None:
            fit["power"] = sample.power
        values = sample.as_fitted(estimator)
        largest, _, _ = kernels.column_maxima(values, 1)
        delta = delta_x_of(estimator.family.reduced(largest, fit), fit)
        return cls(values, fit, delta, estimator, regional_shape)

    def _chances(self, which: Array, null: Null) -> Array:
        """Records that were given different shapes are ranked among those of a like shape."""
        delta = self.delta_x[which]
        counts = self.fit["n_years"][which]
        if self.estimator is None or not self.estimator.shape_per_record:
            return null.above(delta, counts)
        shapes = self.fit["shape"][which]
        nodes = np.rint(shape_position(self.estimator, shapes))
        chances = np.empty(len(which))
        for node in np.unique(nodes):
            alike = nodes == node
            own = Null.of(self.estimator, shapes[alike].mean(), null.pull)
            chances[alike] = own.above(delta[alike], counts[alike])
        return chances

    def judge(self, which: Array, effective: float | None = None) -> tuple[Verdict, Array]:
        """The verdict on these records, and each one's chance of a larger ΔX_n.

        How many `effective` records they are worth is measured, unless it is given.
        """
        if not len(which):
            return Verdict(n_records=0), np.empty(0)
        shape = float(self.fit["shape"][which].mean())
        null = Null.of(self.estimator, shape, Pull.of(self.fit, which))
        chances = self._chances(which, null)
        if effective is None:
            effective = extrapolation.effective_records(self.sample, which, null)
        effective = min(effective, len(which))
        verdict = Verdict(len(which), float(effective), shape)
        if len(which) < FEWEST_RECORDS:
            return verdict, chances
        some = which[:: math.ceil(len(which) / _RECORDS_FOR_YEARS)]
        n_years = int(np.isfinite(self.sample[:, some]).any(1).sum())
        tests = extrapolation.verdict(chances, effective, max(2, n_years), null)
        return replace(verdict, **tests), chances


def delta_x_of(reduced: Array, fit: Arrays) -> Array:
    """ΔX_n from the reduced variate of each record's largest value."""
    return np.where(has(fit["status"], NO_SPREAD), np.nan, reduced - np.log(fit["n_years"]))
