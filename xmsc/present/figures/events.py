"""An event on the figure of a fit."""

import numpy as np

from xmsc.errors import XmscError
from xmsc.models.chances import LEVEL, with_level
from xmsc.models.conditions import Conditions
from xmsc.models.fitted import Fit
from xmsc.models.levels import Numbers
from xmsc.present.figures.common import Axes
from xmsc.present.figures.words import legend_label, units_text
from xmsc.results.models import Model

EVENT_COLOUR = "#AA3377"


def event_level(fit: Fit[Model], level: Numbers) -> float:
    """In the units of the fit."""
    values = with_level(Conditions(fit), level).arguments[LEVEL].values
    if values.size != 1 or not np.isfinite(values).all():
        raise XmscError("This figure marks one event. Pass level as one number.")
    return float(values.item())


def draw_event(
    ax: Axes, fit: Fit[Model], level: float, year: int | None = None, what: str = "event"
) -> None:
    label = f"{what}, {level:.5g} {units_text(fit.frame.units)}".strip()
    if year is not None:
        label += f" ({year})"
    ax.axhline(level, color=EVENT_COLOUR, linewidth=1.1, label=legend_label(label))
