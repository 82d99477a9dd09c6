"""Everything that a checker must assume to get the same numbers, the defaults too."""

from xmsc.present.views.base import ResultView, View
from xmsc.results import descriptions as kinds
from xmsc.results.assumptions import NOTE, Assumption
from xmsc.results.field_words import words_for

_OF_YEARS = ("year_start", "min_coverage", "min_years")
_OF_METHOD = ("dist", "method", "gap", "ci")


def _defaults(description: kinds.Description) -> dict[str, object]:
    """What `assumptions` leaves unsaid while it has its usual value."""
    found = {name: getattr(description, name, None) for name in _OF_METHOD}
    options = getattr(description, "options", None)
    if isinstance(description, kinds.DesignValues):  # Each value has its own years.
        found["min_coverage"] = description.options.min_coverage
        return found | dict(description.constants)
    if isinstance(description, kinds.OfModel):
        found["gap"] = getattr(description.model, "gap", found["gap"])
        if description.model.length_name != "n_years":  # Storms are not counted by year.
            return found
    if getattr(description, "warming", 0):
        found["rate_per_degree"] = getattr(description, "rate_per_degree", None)
    return found | {name: getattr(options, name, None) for name in _OF_YEARS}


def every_setting(view: View) -> list[Assumption]:
    """The result's assumptions, with each constant and its unit. The notes come last."""
    stated = view.assumptions()
    if not isinstance(view, ResultView):
        return stated
    description = view.description
    usual = [
        Assumption(*words_for(name, value, description))
        for name, value in _defaults(description).items()
        if value is not None
    ]
    names = {each.name for each in stated}
    every = [*stated, *(each for each in usual if each.name not in names)]
    return sorted(every, key=lambda each: each.name == NOTE)
