"""Latitudes and longitudes as people write them."""

import re

SIGNED_NUMBER = r"[-+\u2212]?\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW] ?)?(?P<degrees>{SIGNED_NUMBER})"
    r"(?:\s*(?:[°º:]|deg\w*| (?=\d\d?\s*'))(?:\s*(?P<minutes>\d\d?(?:\.\d+)?)(?![\d.])\s*['’:]?"
    r"(?:\s*(?P<seconds>\d\d?(?:\.\d+)?)(?![\d.])\s*(?:\"|'')?)?)?)?"
    r"(?:\s*(?P<after>[NSEW]|(?i:north|south|east|west))\b)?"
)


def degrees_in(text: str, *, whole: bool = False) -> float | None:
    """The angle that a text starts with, as in -75.5, 75.5 W, 75°30'W or -75:30:00.

    If `whole`, nothing may follow it.
    """
    angle = (_ANGLE.fullmatch if whole else _ANGLE.match)(text.strip())
    if angle is None:
        return None
    size = abs(float(angle["degrees"].replace(",", ".").replace("\u2212", "-")))
    size += float(angle["minutes"] or 0) / 60 + float(angle["seconds"] or 0) / 3600
    side = (angle["after"] or angle["before"] or "N")[0].upper()
    return -size if side in "SW" or angle["degrees"][0] in "-\u2212" else size
