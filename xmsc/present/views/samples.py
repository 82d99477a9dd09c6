"""Views of samples: annual maxima, peaks, and what is read from them without a model."""

from typing import NoReturn

import pandas as pd
import xarray as xr

from xmsc.errors import XmscError
from xmsc.present.figures import papers, ratios
from xmsc.present.figures.common import Figure, figure_of
from xmsc.present.views.base import ResultView, drawn, panels_along
from xmsc.results.descriptions import (
    AnnualMaxima,
    Description,
    LMoments,
    ObservedReturnPeriods,
    Peaks,
    ProbabilityPaper,
)


def _no_figure(description: Description) -> NoReturn:
    raise XmscError(
        f"The result of {description.made_by} has no figure of its own. Write it as a table."
    )


class AnnualMaximaView(ResultView[AnnualMaxima]):
    lists_sample = True

    def statuses(self) -> dict[str, xr.Variable]:
        return {}  # Nothing has been fitted yet.


class PeaksView(ResultView[Peaks]):
    lists_sample = True

    def table(self) -> pd.DataFrame:
        return super().table().dropna(subset=list(self.result.data_vars), how="all")

    def figure(self) -> Figure:
        _no_figure(self.description)


class ObservedPeriodsView(ResultView[ObservedReturnPeriods]):
    lists_sample = True

    def figure(self) -> Figure:
        _no_figure(self.description)


class LMomentsView(ResultView[LMoments]):
    def figure(self) -> Figure:
        return drawn(panels_along(ratios.lmoment_ratios, self.result, []))


class ProbabilityPaperView(ResultView[ProbabilityPaper]):
    mapped = ("r_squared",)

    def figure(self) -> Figure:
        if self.n_records == 1:
            return figure_of(papers.probability_papers(self.result)[0])
        return super().figure()
