"""A region's annual maxima in memory, and their fits."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xmsc.models.annual_fit import Power, power_of
from xmsc.series.annual import Maxima
from xmsc.series.records import BLOCK_CELLS
from xmsc.spatial.regions import By, Regions
from xmsc.spatial.tables import as_table, loaded
from xmsc.stats.annual import FitProcedure, fit_records
from xmsc.stats.arrays import Array, Arrays, in_blocks
from xmsc.stats.estimators import Estimator
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.regional import regional_moments


@dataclass(frozen=True)
class RegionalSample:
    """The maxima in memory, each array on (samples, records) or (records,)."""

    maxima: Maxima
    regions: Regions
    values: Array
    power: Array | None
    flags: Array  # That the maxima came with.
    dates: Array | None

    @classmethod
    def of(cls, maxima: Maxima, by: By, power: Power) -> "RegionalSample":
        frame = maxima.records
        dims = maxima.sample_dims
        regions = Regions.of(by, frame)
        found = loaded(
            {
                "values": maxima.values,
                "dates": maxima.dates(),
                "flags": maxima.with_own_flags(xr.Variable((), np.int32(0))),
                "power": None if power is None else power_of(power, maxima),
            }
        )
        return cls(
            maxima=maxima,
            regions=regions,
            values=as_table(found["values"], frame, *dims),
            power=as_table(found["power"], frame) if "power" in found else None,
            flags=as_table(found["flags"], frame),
            dates=as_table(found["dates"], frame, *dims) if "dates" in found else None,
        )

    def procedure(self, estimator: Estimator) -> FitProcedure:
        options = self.maxima.options
        return FitProcedure(estimator, options.min_years, minima=options.sign < 0)

    def as_fitted(self, estimator: Estimator) -> Array:
        """The values as the distribution describes them: mirrored, and raised to the power."""
        return self.procedure(estimator).sample(self.values, self.power)

    def fit(self, estimator: Estimator, which: Array | None = None) -> Arrays:
        """The mirrored parameters of all the records, or of those at these indices."""
        procedure = self.procedure(estimator)

        def work(block: slice) -> Arrays:
            cells = block if which is None else which[block]
            power = None if self.power is None else self.power[cells]
            fit = fit_records(self.values[:, cells], procedure, power)
            return {name: fit[name] for name in ("location", "scale", "shape", "n_years", "status")}

        return in_blocks(work, self.values.shape[1] if which is None else len(which), BLOCK_CELLS)

    def with_regional_shape(self, estimator: Estimator, own: Arrays, usable: Array) -> Arrays:
        """The records' `own` fits, with the usable ones fitted again at their region's shape.

        That is the shape of the region's L-moment ratios, averaged with weights n.
        """
        fit = {name: values.copy() for name, values in own.items()}
        sample = self.as_fitted(estimator)
        for which in self.regions.members(usable):
            if not len(which):
                continue
            moments = SampleMoments(sample[:, which])
            # No family with one shape looks at the L-kurtosis, so it is not worked out.
            ratios = np.stack([moments.l2 / moments.l1, moments.t3, np.zeros(len(which))])
            (shape,) = estimator.family.shapes_from(regional_moments(ratios, moments.count))
            fixed = Estimator(estimator.dist, estimator.method, float(np.ravel(shape)[0]))
            for name, values in self.fit(fixed, which).items():
                fit[name][which] = values
        return fit
