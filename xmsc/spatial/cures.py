"""When a region fails the check, find a model that passes, by trying it.

To offer another cure, write a function from a `Trial` to a `Cure` or None, and list it in `CURES`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from xmsc.models.neighbours import can_pool
from xmsc.results.models import AnnualModel
from xmsc.spatial.regional_sample import RegionalSample
from xmsc.spatial.verdicts import Evidence, Verdict
from xmsc.stats.distributions import DISTRIBUTIONS
from xmsc.stats.extrapolation import SIGNIFICANCE

_FIXED_SHAPES = (-50, 50)  # The range that is searched, in hundredths.
_MOST_FIXED_SHAPES = 7
_WORTH_MEASURING = SIGNIFICANCE / 3  # A p-value that another measure of dependence might lift.


@dataclass(frozen=True)
class Cure:
    words: str  # Such as "the GEV with a regional shape".
    model: AnnualModel
    shape: float  # Of the region.


@dataclass(frozen=True)
class Trial:
    """One region, and the model that it failed."""

    sample: RegionalSample
    model: AnnualModel
    failed: Verdict
    tried: dict[AnnualModel, Verdict] = field(default_factory=dict)

    def changed(self, dist: str, **changes: object) -> AnnualModel:
        """The user's model with these changes, and by L-moments if its method does not suit."""
        method = (
            self.model.method if self.model.method in DISTRIBUTIONS[dist].methods else "lmoments"
        )
        return replace(self.model, dist=dist, method=method, **changes)  # type: ignore[arg-type]

    def _judged(self, model: AnnualModel) -> Verdict:
        sample = self.sample
        if isinstance(model.power, float):
            sample = replace(sample, power=np.full(len(sample.flags), model.power))
        evidence = Evidence.of_own_fits(sample, model)
        which = np.flatnonzero(~np.isnan(evidence.delta_x))
        if len(which) < 0.95 * self.failed.n_records:  # Dropping records cures nothing.
            return Verdict(len(which))
        # Measuring the dependence is the slow part, and it is much the same under any model.
        verdict, _ = evidence.judge(which, self.failed.effective_records)
        if not verdict.p_value >= _WORTH_MEASURING:
            return verdict
        # The user's own call must pass too. What passes at both extremes passes between them.
        at_extremes = (evidence.judge(which, effective)[0] for effective in (len(which), 1))
        if all(each.verdict == "consistent" for each in at_extremes):
            return verdict
        return evidence.judge(which)[0]

    def verdict_on(self, model: AnnualModel) -> Verdict:
        if model not in self.tried:
            self.tried[model] = self._judged(model)
        return self.tried[model]

    def cure_by(self, model: AnnualModel, words: str) -> Cure | None:
        verdict = self.verdict_on(model)
        return Cure(words, model, verdict.region_shape) if verdict.verdict == "consistent" else None

    @cached_property
    def regional_gev(self) -> AnnualModel:
        return self.changed("gev", shape="regional")


def _regional_shape(trial: Trial) -> Cure | None:
    """Of the user's own distribution if it has a shape, and then of the GEV."""
    if trial.sample.has_thin_layers:
        return None
    own = trial.model.estimator.family
    for family in (own, DISTRIBUTIONS["gev"]):
        if family.shape_names:
            model = trial.changed(family.name, shape="regional")
            if cure := trial.cure_by(model, f"the {family.title} with a regional shape"):
                return cure
    return None


def _neighbours(trial: Trial) -> Cure | None:
    """For a tail that differs from one part of the region to another."""
    model = trial.changed("gev", shape=None, neighbours=trial.model.neighbours or "auto")
    model = replace(model, method="lmoments")
    if not can_pool(trial.sample.maxima, model):
        return None
    return trial.cure_by(model, "the GEV pooled with neighbours")


def _squares(trial: Trial) -> Cure | None:
    """A lighter tail with no upper bound, as suits wind."""
    model = trial.model
    if trial.failed.verdict != "overestimates" or model.power is not None or model.sign < 0:
        return None
    return trial.cure_by(trial.changed("gumbel", shape=None, power=2.0), "the Gumbel of squares")


def _wants_heavier(verdict: Verdict) -> bool | None:
    """None if no shape can help: the bulk asks for a lighter tail, and a few for a heavier."""
    if verdict.verdict == "undetermined":
        return None
    heavier = verdict.verdict == "underestimates"
    bulk_is_smaller = verdict.bulk_score < 0 and 2 * verdict.p_bulk < SIGNIFICANCE
    return None if heavier and bulk_is_smaller else heavier


def _fixed_shape(trial: Trial) -> Cure | None:
    """Go out from the regional shape in growing steps, and halve the gap once it is passed."""
    verdict = trial.verdict_on(trial.regional_gev)
    if np.isnan(verdict.region_shape):
        return None
    low, high = _FIXED_SHAPES
    hundredths = int(np.clip(round(100 * verdict.region_shape), low, high))
    step = 2
    for _ in range(_MOST_FIXED_SHAPES):
        heavier = _wants_heavier(verdict)
        if heavier is None:
            return None
        if heavier:
            low = hundredths
            hundredths = min(low + step, (low + high + 1) // 2)
        else:
            high = hundredths
            hundredths = max(high - step, (low + high) // 2)
        step *= 2
        model = trial.changed("gev", shape=hundredths / 100)
        if cure := trial.cure_by(model, "the GEV with a fixed shape"):
            return cure
        verdict = trial.verdict_on(model)
    return None


# In order of preference. Each record's own shape is not among them: it passes for lack of power.
CURES: list[Callable[[Trial], Cure | None]] = [_regional_shape, _neighbours, _squares, _fixed_shape]


def find_cure(sample: RegionalSample, model: AnnualModel | None, failed: Verdict) -> Cure | None:
    """The first cure that passes, for a sample of one region. A given fit has no `model`."""
    trial = Trial(sample, model or AnnualModel(options=sample.maxima.options), failed)
    if model is not None:
        trial.tried[model] = failed
    return next(filter(None, (cure(trial) for cure in CURES)), None)
