"""What was assumed, on every figure: in its title if it changes the meaning, and else below."""

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
import xarray as xr

from xmsc.present.disclosure import assumed_sentence, not_said, with_meaning
from xmsc.present.figures.common import CORNER_NOTE, Axes, Figure, figure_of
from xmsc.present.figures.words import literal
from xmsc.results.assumptions import Assumption, caveats_of, meaning_of, settings_of, shared_by
from xmsc.results.descriptions import AnnualMaxima
from xmsc.results.dimensions import Data
from xmsc.results.options import Options
from xmsc.results.stored import attributes_of, is_result
from xmsc.stats.status import UNFITTED, describe

P = ParamSpec("P")
R = TypeVar("R")

_FOOTNOTE = "xmsc footnote"
_STYLE: dict[str, Any] = {"fontsize": 7.5, "color": "#444444", "gid": _FOOTNOTE, "ha": "left"}
_LETTERS_PER_INCH = 16
_MOST_CAVEATS = 3


def _footnote(results: Sequence[Data], titles: str) -> str:
    """Where several results are drawn, what is not true of all goes by its place among them."""
    settings = [settings_of(result) for result in results]
    shared = shared_by(settings)
    sentences = [assumed_sentence(not_said(shared, titles))]
    for place, own in enumerate(settings, 1):
        if apart := [each for each in own if each not in shared]:
            sentences.append(f"Fit {place} of {len(results)} – {assumed_sentence(apart)}")
    caveats = list(dict.fromkeys(note for result in results for note in caveats_of(result)))
    sentences += caveats[:_MOST_CAVEATS]
    if len(caveats) > _MOST_CAVEATS:
        sentences.append(f"The result has {len(caveats) - _MOST_CAVEATS} more notes.")
    return " ".join(filter(None, sentences))


def _wrapped(text: str, inches: float) -> str:
    return literal(textwrap.fill(text, max(30, int(_LETTERS_PER_INCH * inches))))


def _put_in_titles(axes: Sequence[Axes], meaning: Sequence[Assumption]) -> str:
    """Returns the titles."""
    for ax in axes:
        if ax.get_title():
            ax.title.set_text(with_meaning(ax.get_title(), meaning, "\n"))
    return "\n".join(ax.get_title() for ax in axes)


def flags_sentence(statuses: Iterable[xr.Variable]) -> str:
    """Of the flags on values that are drawn. A record without a value shows for itself."""
    bits = [np.nan_to_num(each.values).astype(int).ravel() for each in statuses]
    flags = int(np.bitwise_or.reduce(np.concatenate([[0], *bits]))) & ~UNFITTED
    return f"Flagged: {describe(flags).replace(' ', ', ')}." if flags else ""


def disclose_on_figure(figure: Figure, results: Sequence[Data], caution: str = "") -> Figure:
    """On a figure that is wholly of these results."""
    meaning = shared_by([meaning_of(result) for result in results])
    titled = [ax for ax in figure.axes if ax.get_title()]
    if figure.get_suptitle() or len(titled) > 1:
        titles = with_meaning(figure.get_suptitle(), meaning, "\n")
        if titles != figure.get_suptitle():
            figure.suptitle(titles, fontsize=11.5)
    else:
        titles = _put_in_titles(titled, meaning)
    if footnote := f"{caution} {_footnote(results, titles)}".strip():
        # The layout puts this label at the very bottom, so a blank line clears a map's note.
        room = "\n" if any(text.get_gid() == CORNER_NOTE for text in figure.texts) else ""
        figure.supxlabel(_wrapped(footnote, figure.get_figwidth()) + room, x=0.01, **_STYLE)
    return figure


def _disclose_on_axes(axes: Sequence[Axes], results: Sequence[Data], under: str | None) -> None:
    """The rest of the figure is the user's. `under` is the title of what the axes held before."""
    last = axes[-1]
    earlier = [text for text in last.texts if text.get_gid() == _FOOTNOTE]
    meaning = [] if under is not None else shared_by([meaning_of(result) for result in results])
    titles = _put_in_titles(axes, meaning)
    footnote = _footnote(results, titles if under is None else "")
    if footnote and under is not None:
        footnote = f"Drawn over it – {footnote}"
    if under and under not in titles:
        footnote = f"Drawn first – {', '.join(under.splitlines())}. {footnote}"
    if not footnote:
        return
    inches = last.get_position().width * figure_of(last).get_figwidth()
    last.annotate(
        _wrapped(footnote, inches),
        (0, 0),
        xycoords=(last.transAxes, earlier[-1] if earlier else last.xaxis.label),
        xytext=(0, -4),
        textcoords="offset points",
        va="top",
        annotation_clip=False,
        **_STYLE,
    )


def _with_options(data: Data, arguments: Mapping[str, object]) -> Data:
    """A figure of a series takes the options itself, so the series does not know them."""
    names = [field.name for field in fields(Options)]
    given = {name: arguments[name] for name in names if name in arguments}
    if is_result(data.attrs) or not given:
        return data
    return data.assign_attrs(attributes_of(AnnualMaxima(options=Options.parse(given))))


def _flat(axes: object) -> list[Axes]:
    return list(np.ravel(np.array(axes, object)))


def disclosing(draw: Callable[P, R]) -> Callable[P, R]:
    """The same figure, which also says what was assumed in the results that it is given."""

    @wraps(draw)
    def disclosed(*args: P.args, **kwargs: P.kwargs) -> R:
        own_axes = [] if kwargs.get("ax") is None else _flat(kwargs["ax"])
        in_use = [ax for ax in own_axes if hasattr(ax, "has_data") and ax.has_data()]
        under = in_use[-1].get_title() if in_use else None
        drawn = draw(*args, **kwargs)
        given = [*args, kwargs.get("other")]
        results = [each for each in given if isinstance(each, xr.Dataset | xr.DataArray)]
        if not results:
            return drawn
        results[0] = _with_options(results[0], kwargs)
        axes = _flat(drawn)
        if not own_axes:
            disclose_on_figure(figure_of(axes[0]), results)
        else:
            _disclose_on_axes(axes, results, under)
        return drawn

    return disclosed
