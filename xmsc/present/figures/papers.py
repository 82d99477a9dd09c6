"""One record on probability papers."""

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.models.papers import probability_paper
from xmsc.present.figures.common import BLUE, INK, Axes, Panels, finish, log_scale, panels
from xmsc.present.figures.selection import (
    one_record,
    require_only_on,
    require_variables,
    with_dimension,
)
from xmsc.present.figures.words import literal, titled, with_units
from xmsc.results.descriptions import ProbabilityPaper
from xmsc.results.dimensions import DISTRIBUTION, Data
from xmsc.results.stored import description_of, require_result
from xmsc.stats.paper import PAPERS, paper_points
from xmsc.stats.status import Status, describe

_OF_LINE = ("intercept", "slope", "r_squared", "rank", "status")


def _straightest_first(papers: xr.Dataset, description: ProbabilityPaper) -> xr.Dataset:
    """The only record's lines, once they are seen to be those of the sample that it holds."""
    count_name = "n_years" if description.of is None else "n_peaks"
    require_variables(papers, [*_OF_LINE, count_name, "sample", DISTRIBUTION])
    sample_dims = description.dims_of(papers, "sample")
    papers = one_record(papers, [DISTRIBUTION, *sample_dims])
    require_only_on(papers, _OF_LINE, [DISTRIBUTION])
    held = xr.ufuncs.isfinite(papers["sample"]).sum(sample_dims)
    if ((held != papers[count_name]) & papers["slope"].notnull()).any():
        raise XmscError(
            "Values have been selected from this sample, but its lines are of them all. Select "
            "them from the data, and call probability_paper again."
        )
    return with_dimension(papers, DISTRIBUTION, _OF_LINE).sortby("rank")


def _sample_words(description: ProbabilityPaper) -> str:
    words = description.quantity.label
    if description.of is not None:
        words = description.of.replace("_", " ")
    if description.options.extreme == "min":
        words += ", mirrored"
    return words


def _draw_paper(ax: Axes, line: xr.Dataset, ylabel: str) -> None:
    name = line[DISTRIBUTION].item()
    paper = PAPERS[name]
    variates, values = paper_points(line["sample"].values.reshape(-1, 1), name)
    fitted = line["intercept"].item() + line["slope"].item() * variates
    if np.isfinite(fitted).any():
        ax.plot(variates, np.exp(fitted) if paper.logarithmic else fitted, color=BLUE)
        ax.plot(variates, values, "o", color=INK, markersize=3)
        if paper.logarithmic:
            log_scale(ax)
        title = f"{paper.title}: R² = {line['r_squared'].item():.4f}"
    else:
        status = line["status"].fillna(int(Status.NO_DATA)).item()  # A mask leaves NaN.
        title = f"{paper.title}: cannot be drawn ({describe(status)})"
    finish(ax, title, "Reduced variate", ylabel)


def probability_papers(data: Data, *, ax: Panels = None) -> list[Axes]:
    """Draw one record on each distribution's probability paper, the straightest first.

    The i-th smallest of n values lies at the reduced variate G⁻¹(i/(n + 1)), where G is the
    paper's standard distribution. The lognormal, Weibull and Fréchet papers have a logarithmic y
    axis. Each panel has the least-squares line and its R².

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        One record's result of `probability_paper`, or the series or fit of peaks to make it from.
    ax : sequence of matplotlib.axes.Axes, optional
        Where to draw, with one for each paper. By default a new figure is made.

    Returns
    -------
    list of matplotlib.axes.Axes
        One for each paper.

    Examples
    --------
    >>> synthetic = np.random.default_rng(0).gumbel(80, 10, 40)
    >>> gust = xr.DataArray(synthetic, {"year": range(1981, 2021)}, name="gust")
    >>> gust.attrs["units"] = "km/h"
    >>> axes = gust.msc.probability_paper(["normal", "gumbel"]).msc.plot.probability_papers()
    >>> len(axes), axes[0].get_xlabel()
    (2, 'Reduced variate')

    References
    ----------
    docs/levels.md, "Fits".
    """
    if not isinstance(description_of(data), ProbabilityPaper):
        data = probability_paper(data)
    papers, description = require_result(data, ProbabilityPaper)
    papers = _straightest_first(papers, description)
    ylabel = with_units(_sample_words(description), papers["sample"].attrs.get("units"))

    axes = panels(ax, papers.sizes[DISTRIBUTION])
    for index, panel in enumerate(axes):
        _draw_paper(panel, papers.isel({DISTRIBUTION: index}), ylabel)
    if ax is None:
        axes[0].figure.suptitle(literal(titled("Probability papers", papers)))
    return axes
