"""Climate IDs, as they are after a spreadsheet has had them."""

import re
from pathlib import Path

from xmsc.errors import XmscError
from xmsc.io.numbers import is_no_name


def clean_id(text: str, where: str | Path = "Among the stations") -> str:
    text = re.sub(r"[.,]0+$", "", text.strip().upper())
    if is_no_name(text) or re.search(r"\dE\+\d", text):
        raise XmscError(
            f"{where}: the Climate ID is {text!r}; a spreadsheet may have taken it for a number. "
            "Type it again as text."
        )
    in_thousands = re.fullmatch(r"\d([ ,.']\d{3}){2}", text)
    return re.sub(r"[ ,.']", "", text) if in_thousands else text
