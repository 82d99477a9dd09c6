"""Choose one row from each group of rows."""

import numpy as np

from xmsc.stats.arrays import Array


def best_rows(groups: Array, *merits: Array) -> Array:
    """The row of the highest merit in each group, in rising order of group.

    Later merits break the ties of earlier ones.
    """
    order = np.lexsort((*reversed(merits), groups))
    ends_group = np.diff(groups[order], append=groups.max(initial=0) + 1) != 0
    return np.asarray(order[ends_group])
