"""A region's annual maxima in memory, and their fits."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from xmsc.models.annual_fit import Power, power_of
from xmsc.models.neighbours import pooled_moments, pooled_variables
from xmsc.results.frame import Frame
from xmsc.results.models import AnnualModel
from xmsc.series.annual import Maxima
from xmsc.series.layers import layer_dims
from xmsc.series.records import BLOCK_CELLS
from xmsc.series.split import absence_is_zero
from xmsc.spatial.regions import By, Regions
from xmsc.spatial.tables import as_table, loaded
from xmsc.stats.annual import FitProcedure, fit_records
from xmsc.stats.arrays import Array, Arrays, columns, in_blocks, slices
from xmsc.stats.estimators import Estimator
from xmsc.stats.extrapolation import FEWEST_RECORDS
from xmsc.stats.regional_shape import lending_sample, shape_of_sums, shape_sums


def _layers(frame: Frame) -> Array:
    sizes = {dim: frame.sizes[dim] for dim in layer_dims(frame)}
    numbers = np.arange(math.prod(sizes.values())).reshape(tuple(sizes.values()))
    return as_table(xr.Variable(tuple(sizes), numbers), frame)


@dataclass(frozen=True)
class RegionalSample:
    """The maxima in memory, each array on (samples, records) or (records,)."""

    maxima: Maxima
    regions: Regions
    values: Array
    power: Array | None
    flags: Array  # That the maxima came with.
    dates: Array | None
    layers: Array  # The number of each record's duration or member.
    records: Array | slice  # Which of those of the `maxima` these are.
    _pooled: dict[AnnualModel, Arrays] = field(default_factory=dict)  # Its regions share this.

    @classmethod
    def of(cls, maxima: Maxima, by: By, power: Power) -> "RegionalSample":
        frame = maxima.records
        dims = maxima.sample_dims
        regions = Regions.of(by, frame)
        if absence_is_zero(maxima.frame, maxima.options):
            # A kind's distribution is that of the years in which it came.
            maxima = replace(maxima, values=maxima.values.where(maxima.values != 0))
        found = loaded(
            {
                "values": maxima.values,
                "dates": maxima.dates(),
                "flags": maxima.with_own_flags(xr.Variable((), np.int32(0))),
                "power": None if power is None else power_of(power, maxima),
            }
        )
        return cls(
            maxima=replace(maxima, values=found["values"]),
            regions=regions,
            values=as_table(found["values"], frame, *dims),
            power=as_table(found["power"], frame) if "power" in found else None,
            flags=as_table(found["flags"], frame),
            dates=as_table(found["dates"], frame, *dims) if "dates" in found else None,
            layers=_layers(frame),
            records=slice(None),
        )

    def region(self, records: Array) -> "RegionalSample":
        """These records, which are in order, as a sample of one region to fit and to judge."""
        which = slice(None) if len(records) == len(self.flags) else records
        return replace(
            self,
            regions=Regions(np.zeros(len(records), int), None),
            values=self.values[:, which],
            power=self._power_at(which),
            flags=self.flags[which],
            dates=None,
            layers=self.layers[which],
            records=which,
        )

    @property
    def has_thin_layers(self) -> bool:
        """Whether members have so few places that a shape of their own would bend to them."""
        sizes = np.bincount(self.layers)
        return len(sizes) > 1 and bool(sizes.max() < FEWEST_RECORDS)

    def procedure(self, estimator: Estimator) -> FitProcedure:
        options = self.maxima.options
        return FitProcedure(estimator, options.min_years, minima=options.sign < 0)

    def as_fitted(self, estimator: Estimator) -> Array:
        """The values as the distribution describes them: mirrored, and raised to the power."""
        return self.procedure(estimator).sample(self.values, self.power)

    def _power_at(self, cells: Array | slice) -> Array | None:
        return None if self.power is None else self.power[cells]

    def _pooled_by(self, model: AnnualModel, shapes: Array | None) -> Arrays:
        """Records borrow across the borders of regions, as they do in a fit of the whole map."""
        if shapes is not None:  # Which shape is fixed makes no difference to the L-moments.
            allowed = shapes[model.estimator.allows(shapes)]
            model = replace(model, shape=float(allowed[0]) if len(allowed) else None)
        if model not in self._pooled:
            frame = self.maxima.records
            variables = pooled_variables(self.maxima, model)
            self._pooled[model] = {name: as_table(each, frame) for name, each in variables.items()}
        return columns(self._pooled[model], self.records)

    def fit(self, model: AnnualModel, shapes: Array | None = None) -> Arrays:
        """The mirrored parameters of all the records, and what they borrowed."""
        procedure = self.procedure(model.estimator)
        pooled = self._pooled_by(model, shapes) if model.neighbours else {}

        def work(block: slice) -> Arrays:
            fit = fit_records(
                self.values[:, block],
                procedure,
                self._power_at(block),
                shapes=None if shapes is None else shapes[block],
                pooled=pooled_moments(columns(pooled, block)),
            )
            return {name: fit[name] for name in ("location", "scale", "shape", "n_years", "status")}

        fit = in_blocks(work, self.values.shape[1], BLOCK_CELLS)
        if pooled:
            fit["status"] |= pooled["pooling_flags"]
        return fit | {name: pooled[name] for name in model.pooling_names}

    def _shape_of(self, estimator: Estimator, lenders: Array) -> float:
        procedure = self.procedure(estimator)
        sums = []
        for block in slices(len(lenders), BLOCK_CELLS):
            cells = lenders[block]
            lent = lending_sample(self.values[:, cells], procedure, self._power_at(cells))
            sums.append(shape_sums(lent, estimator.family, with_error=False))
        return shape_of_sums(np.sum(sums, 0), estimator.family)[0] if sums else np.nan

    def regional_shapes(self, estimator: Estimator, left_out: Array | None = None) -> Array:
        """The shape of each record's region and layer. Those `left_out` have no say in it."""
        shapes = np.full(len(self.layers), np.nan)
        layers = np.zeros_like(self.layers) if self.has_thin_layers else self.layers
        for region in self.regions.members(np.ones(len(shapes), bool)):
            for layer in np.unique(layers[region]):
                which = region[layers[region] == layer]
                lenders = which if left_out is None else which[~left_out[which]]
                shapes[which] = self._shape_of(estimator, lenders)
        return shapes
