"""The view of each type of result. A type that is not listed has the general one."""

from typing import Any, TypeAlias

import pandas as pd

from xmsc.present.views import (
    chances,
    comparison,
    design,
    design_storm,
    fits,
    idf,
    index_flood,
    levels,
    regions,
    samples,
    screen,
)
from xmsc.present.views.base import ResultView, TableView, View
from xmsc.present.views.kinds import SplitFitView, SplitLevelsView
from xmsc.results import descriptions as kinds
from xmsc.results.attributes import as_dataset
from xmsc.results.dimensions import CATEGORY, Data
from xmsc.results.stored import description_of

Result: TypeAlias = Data | pd.DataFrame

VIEWS: dict[type[kinds.Description], type[ResultView[Any]]] = {
    kinds.AnnualMaxima: samples.AnnualMaximaView,
    kinds.Peaks: samples.PeaksView,
    kinds.LMoments: samples.LMomentsView,
    kinds.ProbabilityPaper: samples.ProbabilityPaperView,
    kinds.ObservedReturnPeriods: samples.ObservedPeriodsView,
    kinds.Screen: screen.ScreenView,
    kinds.AnnualFit: fits.FitView,
    kinds.PeaksFit: fits.PeaksFitView,
    kinds.ArrivalTests: fits.ArrivalTestsView,
    kinds.ThresholdScan: fits.ThresholdScanView,
    kinds.ReturnLevel: levels.LevelsView,
    kinds.DesignLifeLevel: chances.DesignLifeView,
    kinds.ReturnPeriod: chances.ReturnPeriodView,
    kinds.ExceedanceProbability: chances.ExceedanceView,
    kinds.Comparison: comparison.ComparisonView,
    kinds.Interpolated: levels.InterpolatedView,
    kinds.Check: regions.CheckView,
    kinds.ActualReturnPeriod: regions.ActualPeriodView,
    kinds.ShapeScan: regions.ShapeScanView,
    kinds.Regional: index_flood.RegionalView,
    kinds.IdfTable: idf.IdfView,
    kinds.DesignStorm: design_storm.DesignStormView,
    kinds.DesignValues: design.DesignValuesView,
}
_OF_KINDS: dict[type[kinds.Description], type[ResultView[Any]]] = {
    kinds.AnnualFit: SplitFitView,
    kinds.ReturnLevel: SplitLevelsView,
}


def view_of(result: Result) -> View:
    if isinstance(result, pd.DataFrame):
        return TableView(result)
    dataset = as_dataset(result)
    description = description_of(dataset)
    if description.role_of(CATEGORY) == "asked" and CATEGORY in dataset.indexes:
        return (VIEWS | _OF_KINDS).get(type(description), ResultView)(dataset, description)
    return VIEWS.get(type(description), ResultView)(dataset, description)
