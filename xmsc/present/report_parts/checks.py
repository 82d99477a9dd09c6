"""What a report says of the records' soundness: the screen, and the regional check."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmsc.present.figures.screen import change_words, has_break
from xmsc.present.sections import Section, number
from xmsc.present.views import view_of
from xmsc.present.views.base import ResultView
from xmsc.results.descriptions import Screen
from xmsc.results.models import REGIONAL_SHAPE, AnnualModel
from xmsc.results.options import Options
from xmsc.results.stored import require_result
from xmsc.spatial.check import delta_x

FEWEST_RECORDS = 5  # With fewer, the check's verdict is undetermined.
_MOST_IN_FULL = 12
_MOST_NOTABLE = 10
_CHECK_TAKES = ("dist", "method", "shape", "power", "neighbours")


def _p_value(value: xr.DataArray) -> str:
    return "-" if np.isnan(value) else f"{float(value):.2g}"


def _screen_row(label: str, place: str, record: xr.Dataset) -> list[str]:
    suspects = "none"
    if record["n_suspect"] > 0:
        when = str(record["largest_suspect_time"].item())[:10]
        suspects = f"{int(record['n_suspect'])}: {number(record['largest_suspect'])} in {when}"
    tests = [_p_value(record[f"{test}_p_value"]) for test in ("break", "trend")]
    years = number(record["n_years"], 0)
    if record["n_years"] > 0:
        years += f", in {number(record['first_year'], 0)}–{number(record['last_year'], 0)}"
    return [label, place, years, suspects, change_words(record), *tests]


def _screen_summary(label: str, screened: xr.Dataset) -> str:
    breaks = has_break(screened)
    trends = (screened["break_stands"] | screened["trend_stands"]) & ~breaks
    return (
        f"Of {screened['status'].size:,} records of {label} screened, "
        f"{int((screened['n_suspect'] > 0).sum()):,} have suspect values, {int(breaks.sum()):,} "
        f"a break and {int(trends.sum()):,} a trend, and "
        f"{int((screened['n_years_left_out'] > 0).sum()):,} have years too incomplete to count."
    )


def _notable(view: ResultView[Screen]) -> list[tuple[str, xr.Dataset]]:
    """Suspect values first, and then the clearest changes."""
    found = view.result[["n_suspect", "break_stands", "trend_stands"]]
    smaller = xr.DataArray(np.fmin(view.result["break_p_value"], view.result["trend_p_value"]))
    rank = smaller.where(found["break_stands"] | found["trend_stands"])
    rank = rank.where(found["n_suspect"] == 0, -1)
    cases: list[tuple[str, xr.Dataset]] = []
    for place in np.argsort(rank.values, axis=None)[: min(int(rank.count()), _MOST_NOTABLE)]:
        index = zip(rank.dims, np.unravel_index(place, rank.shape), strict=True)
        one = view.result.isel({dim: [n] for dim, n in index})
        cases += ResultView(one, view.description).each_case()
    return cases


def screen_section(screens: Sequence[xr.Dataset]) -> Section:
    """A line for each record. Of many, a count and the most notable."""
    rows = []
    notes = []
    for screened in screens:
        view = ResultView(*require_result(screened, Screen))
        label = view.description.quantity.label
        is_many = view.n_cases > _MOST_IN_FULL
        cases = _notable(view) if is_many else list(view.each_case())
        rows += [_screen_row(label, place, record) for place, record in cases]
        if is_many:
            notes.append(_screen_summary(label, screened))
    if notes:
        notes.append("Of many records only the most notable are listed. A large grid is sampled.")
    headings = ["", "", "years", "suspect values", "finding", "p, break", "p, trend"]
    return Section("What screen found", headings, list(dict.fromkeys(map(tuple, rows))), notes)


def can_be_checked(model: AnnualModel) -> bool:
    """The check knows no trend, blocks, zeros or kinds of storm."""
    plain = AnnualModel(
        **{name: getattr(model, name) for name in (*_CHECK_TAKES, "options", "period")}
    )
    has_one_shape = not isinstance(model.shape, str) or model.shape == REGIONAL_SHAPE
    has_one_power = not isinstance(model.power, str)  # Else it needs the whole series.
    is_split = model.options.split is not None
    return (
        model == plain
        and has_one_shape
        and has_one_power
        and not is_split
        and model.dist != "kappa"
    )


class Checked(NamedTuple):
    sections: list[Section]
    cautions: list[str]


def cautions_of(check: xr.Dataset, about: str = "") -> list[str]:
    """A verdict against the model belongs among the warnings."""
    verdicts = set(np.ravel(check["verdict"].values).tolist())
    return [
        f"The regional check finds that the model {verdict} rare values. {about}".strip()
        for verdict in ("underestimates", "overestimates")
        if verdict in verdicts
    ]


def not_checked(model: AnnualModel) -> Checked:
    note = f"Not made: the check cannot test this model ({model.title})."
    return Checked([Section("Regional check", notes=[note])], [])


def checked(maxima: xr.DataArray, model: AnnualModel, about: str) -> Checked:
    """The ΔX_n check of this model. `about` says what it was made on."""
    given = {name: getattr(model, name) for name in _CHECK_TAKES}
    for name in ("min_years", "pool"):  # Its advice repeats each option, so defaults stay out.
        if getattr(model.options, name) != getattr(Options(), name):
            given[name] = getattr(model.options, name)
    check = delta_x(maxima, **given)
    verdict, *others = view_of(check).sections()
    verdict = Section(f"Regional check. {verdict.title}", notes=[about, *verdict.notes])
    return Checked([verdict, *others], cautions_of(check, about))
