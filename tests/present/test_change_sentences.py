"""What a comparison's sentences and titles add to its numbers."""

import numpy as np
import pytest
import xarray as xr

from tests.helpers import daily
from tests.present.synthetic_change import GMST, rain
from tests.present.test_two_climates import CLIMATES, RAIN, told, with_numbers
from xmsc import Status, XmscWarning
from xmsc.present.views import view_of

FLOW = (xr.DataArray(np.random.default_rng(0).gamma(3, 1, 60), GMST.coords) * np.exp(-GMST)).rename(
    "flow"
)
FLOW.attrs = {"units": "m3 s-1", "long_name": "synthetic low flow"}


def test_a_negative_amount_claims_no_change_and_its_advice_works():
    options = {"covariates": GMST, "varying": "proportional", "extreme": "min"}
    fit = FLOW.msc.fit(**options)
    result = fit.msc.compare(**CLIMATES, rp=[2, 50])
    assert result.level_before[1] < 0
    sound, negative, chance = told(result)
    assert "2-year low falls" in sound
    assert "50-year low cannot be compared" in negative
    assert "--dist gev" in negative
    assert "Caution" not in sound + chance
    assert "no change can be given" in fit.msc.plot.compare(**CLIMATES, ci=None).get_title()
    *_, of_event = told(fit.msc.compare(**CLIMATES, rp=[2, 50], level=1, ci=None))
    assert of_event.endswith("(implausible).")
    bounded = FLOW.msc.fit("gev", **options).msc.compare(**CLIMATES, ci=None)
    assert "50-year low falls" in told(bounded)[0]


def test_every_sentence_carries_the_caveats_of_its_status():
    result = RAIN.msc.compare(**CLIMATES, ci=None)
    assert "Caution" not in "".join(told(result))
    flags = Status.SUSPECT_OUTLIER | Status.FAR_FROM_STATIONS
    for sentence in told(result.assign_coords(status=result.status + int(flags))):
        assert "may be wrong (suspect_outlier); " in sentence
        assert sentence.endswith("(far_from_stations).")


def test_a_far_climate_in_which_the_event_is_yearly():
    with pytest.warns(XmscWarning, match="lies further"):
        result = RAIN.msc.compare(before={"gmst": 0}, after={"gmst": 15})
    level, chance = told(with_numbers(result, probability_ratio=(49.9, 50, 50)))
    assert level.endswith("(extrapolated).")
    assert "comes nearly every year at gmst = 15" in chance
    assert "the most that it can (95% interval: both ends round to 50)" in chance


def test_a_gumbel_has_no_bound_to_speak_of():
    result = RAIN.msc.compare(**CLIMATES, level=4e6, ci=None)
    assert "too rare to have a return period in 1961 or in 2020" in told(result)[1]
    ax = RAIN.msc.plot.compare(**CLIMATES, level=4e6, ci=None)
    words = [*told(result), ax.get_title(), *(text.get_text() for text in ax.texts)]
    assert "bound" not in "".join(words)


def test_each_of_several_climates_is_named_in_its_chance():
    result = rain().msc.fit(trend=True).msc.compare(before="1961-1990", after=[2030, 2050], ci=None)
    for sentence, year in zip(told(result)[2:], [2030, 2050], strict=True):
        assert "years in 1961–1990, and of" in sentence
        assert f"years in {year}." in sentence


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"months": [12, 1, 2]}, "in Dec–Feb"),
        ({"months": [4, 5, 9]}, "in Apr–May and Sep"),
        ({"year_start": 10}, "in years from Oct"),
    ],
    ids=["winter", "two runs", "water years"],
)
def test_the_season_is_in_the_sentences_and_the_titles(options, words):
    fit = daily(20, (), start=1971).msc.fit(trend=True, **options)
    asked = {"before": 1972, "after": 1988, "ci": None}
    result = fit.msc.compare(**asked)
    view = view_of(result)
    titles = [view.sections()[0].title, view.figure().axes[0].get_title()]
    for text in [*told(result), *titles, fit.msc.plot.compare(**asked).get_title()]:
        assert words in text.replace("\n", " ")


def test_a_pressure_level_is_not_taken_for_the_event():
    fit = rain().assign_coords(level=xr.Variable((), 850.0, {"units": "hPa"})).msc.fit(trend=True)
    event = xr.DataArray(9, attrs={"units": "cm"})
    assert "850" not in told(fit.msc.compare(**CLIMATES, level=event, ci=None))[1]
