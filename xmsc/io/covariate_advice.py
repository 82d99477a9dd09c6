"""The readers' advice, for a covariate's file, to which none of their options can be passed."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from xmsc.errors import XmscError, XmscWarning, warn

_NAMES_OPTION = re.compile(r"(?<![\w/-])(--(?!covariate)[a-z]|[a-z_]+=)")
_SAVE_AGAIN = (
    "The options for reading the input do not apply to a covariate. Save it as a CSV file of two "
    'columns, with the headings "year" (or "date", as 2001-12-31) and its name, a point for '
    "decimals, and empty cells for missing values."
)


def _followable(message: str) -> str:
    """The first sentence gives the cause, and those that advise an option give way."""
    if not _NAMES_OPTION.search(message):
        return message
    cause, *rest = re.split(r"(?<=\.) (?=[A-Z])", message)
    return " ".join(
        [cause, *(each for each in rest if not _NAMES_OPTION.search(each)), _SAVE_AGAIN]
    )


@contextmanager
def advice_for_covariate() -> Iterator[None]:
    with warnings.catch_warnings(record=True, action="always", category=XmscWarning) as caught:
        try:
            yield
        except XmscError as error:
            if not _NAMES_OPTION.search(str(error)):
                raise
            raise XmscError(_followable(str(error))) from None
    for each in caught or ():
        if issubclass(each.category, XmscWarning):
            warn(_followable(str(each.message)), each.category)
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
