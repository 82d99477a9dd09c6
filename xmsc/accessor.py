"""`.msc` on xarray's objects and on a pandas Series. Each method is the function of that name."""

import pandas as pd
import xarray as xr

from xmsc.errors import XmscError, listed, warn
from xmsc.methods import Method, Methods, Plots
from xmsc.results.attributes import as_dataset
from xmsc.results.dimensions import Data
from xmsc.results.stored import is_result
from xmsc.series.timedim import has_time_dim
from xmsc.series.variables import as_xarray


@xr.register_dataarray_accessor("msc")
@xr.register_dataset_accessor("msc")
class Accessor(Methods):
    """Design values of every record of this DataArray or Dataset."""

    @property
    def plot(self) -> Plots:
        """Figures: `.msc.plot.map()` and the rest."""
        return Plots(self._data)


@pd.api.extensions.register_series_accessor("msc")
class SeriesAccessor(Accessor):
    """Design values of this Series, whose index holds its dates or years. Results are xarray's."""

    def _call(self, method: Method, /, *args: object, **kwargs: object) -> object:
        return method.function(as_xarray(self._data), *args, **kwargs)

    @property
    def plot(self) -> Plots:
        """Figures: `.msc.plot.return_levels()` and the rest."""
        return Plots(as_xarray(self._data))


def _is_input(dataset: xr.Dataset, method: Method, dim: object) -> bool:
    if is_result(dataset.attrs):
        return True
    return method.needs != "result" and has_time_dim(dataset, None if dim is None else str(dim))


@xr.register_datatree_accessor("msc")
class TreeAccessor(Methods):
    """Design values of each node of this DataTree, as a tree of the same shape."""

    _data: xr.DataTree

    def _call(
        self, method: Method, /, *args: object, **kwargs: object
    ) -> xr.DataTree | pd.DataFrame:
        results: dict[str, Data | pd.DataFrame] = {}
        skipped = []
        for path, node in self._data.subtree_with_keys:
            dataset = node.to_dataset()
            if not dataset.data_vars:
                continue
            if not _is_input(dataset, method, kwargs.get("dim")):
                skipped.append(node.path)
                continue
            try:
                results[path] = method.function(dataset, *args, **kwargs)
            except XmscError as error:
                raise XmscError(f"In the node {node.path}: {error}") from None
        wanted = "the result of another method" if method.needs == "result" else "a time series"
        if not results:
            raise XmscError(f"No node of this tree holds {wanted}, which {method.name} needs.")
        if skipped:
            warn(f"Skipped the nodes that do not hold {wanted}: {listed(skipped)}.")
        if method.gives == "table":
            return pd.concat(results, names=["node"]).reset_index("node").reset_index(drop=True)
        try:
            datasets = {path: as_dataset(result) for path, result in results.items()}
            return xr.DataTree.from_dict(datasets, name=self._data.name)
        except ValueError:
            raise XmscError(
                "The result of one node does not align with that of a node above it, so no tree "
                "can hold both. Take the nodes one by one, as in "
                f"tree[path].to_dataset().msc.{method.name}()."
            ) from None

    @property
    def plot(self) -> Plots:
        """Figures of this node's own data."""
        if not self._data.data_vars:
            paths = [node.path for node in self._data.subtree if node.data_vars]
            raise XmscError(f"A figure shows one node. Select one of: {listed(paths)}.")
        return Plots(self._data.to_dataset())
