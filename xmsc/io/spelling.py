"""Text with its accidents of spelling taken out, so that it can be compared."""

import re
import unicodedata
from functools import cache


def plain(text: str) -> str:
    """Lower case, without accents."""
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower().strip()


def single_spaced(text: str) -> str:
    return " ".join(text.split())


@cache
def key_of(heading: str) -> str:
    """A heading without case, accents, spaces or punctuation."""
    return re.sub(r"[^a-z0-9]", "", plain(heading))
