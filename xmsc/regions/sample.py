"""A region's annual maxima in memory, and their fits."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xmsc.models.annual_fit import Power, power_of
from xmsc.regions.pooling import By, Regions, loaded, table
from xmsc.series.annual import Maxima
from xmsc.series.records import BLOCK_CELLS
from xmsc.stats.annual import FitProcedure, fit_records
from xmsc.stats.arrays import Array, Arrays, in_blocks
from xmsc.stats.estimators import Estimator
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.regional import regional_moments
from xmsc.stats.status import UNFITTED, Status, has


@dataclass(frozen=True)
class Pooled:
    """The maxima in memory, each array on (samples, records) or (records,)."""

    maxima: Maxima
    regions: Regions
    values: Array
    sample: Array  # Mirrored, and raised to the power.
    power: Array | None
    dropped: Array
    dates: Array | None

    @classmethod
    def of(cls, maxima: Maxima, by: By, power: Power) -> "Pooled":
        frame, dims = maxima.records, maxima.sample_dims
        regions = Regions.of(by, frame)
        exponent = None if power is None else power_of(power, maxima)
        found = loaded(
            {
                "values": maxima.values,
                "dates": maxima.dates(),
                "status": maxima.status,
                "power": exponent,
            }
        )
        values = table(found["values"], frame, *dims)
        powers = table(found["power"], frame) if "power" in found else None
        status = found.get("status", xr.Variable((), 0)).astype(np.int32)
        with np.errstate(all="ignore"):
            sample = FitProcedure(Estimator(), minima=maxima.options.sign < 0).sample(
                values, powers
            )
        dates = table(found["dates"], frame, *dims) if "dates" in found else None
        return cls(
            maxima, regions, values, sample, powers, table(status, frame, *dims).max(0), dates
        )

    def fitted(self, estimator: Estimator, which: Array | None = None) -> Arrays:
        options = self.maxima.options
        model = FitProcedure(estimator, options.min_years, options.sign < 0)

        def work(block: slice) -> Arrays:
            cells = block if which is None else which[block]
            power = None if self.power is None else self.power[cells]
            fit = fit_records(self.values[:, cells], model, power)
            return {name: fit[name] for name in ("location", "scale", "shape", "n_years", "status")}

        return in_blocks(work, self.values.shape[1] if which is None else len(which), BLOCK_CELLS)

    def with_regional_shape(self, estimator: Estimator) -> Arrays:
        """Fit each region with the shape of its L-moment ratios, averaged with weights n."""
        fit = self.fitted(estimator)
        for which in self.regions.members(~has(fit["status"], UNFITTED | Status.ALL_ZERO)):
            if len(which):
                moments = SampleMoments(self.sample[:, which])
                ratios = np.stack([moments.l2 / moments.l1, moments.t3, moments.t3])
                (shape,) = estimator.family.shapes_from(regional_moments(ratios, moments.count))
                fixed = Estimator(estimator.dist, estimator.method, float(np.ravel(shape)[0]))
                for name, part in self.fitted(fixed, which).items():
                    fit[name][which] = part
        return fit
