"""The months' names in the main European languages."""

from functools import cache

from xmsc.io.spelling import key_of

# As `key_of` gives them. Polish and Czech dates use the genitive, which is listed too.
_NAMES = (
    "january janvier januar janner enero janeiro gennaio januari styczen stycznia leden ledna "
    "tammikuu tammikuuta",
    "february fevrier februar febrero fevereiro febbraio februari luty lutego unor unora "
    "helmikuu helmikuuta",
    "march mars marz maerz mrz marzo marco maart mrt marts marzec marca brezen brezna "
    "maaliskuu maaliskuuta",
    "april avril abril aprile kwiecien kwietnia duben dubna huhtikuu huhtikuuta",
    "may mai mayo maio maggio mei maj maja kveten kvetna toukokuu toukokuuta",
    "june juin juni junio junho giugno czerwiec czerwca cerven cervna cvn kesakuu kesakuuta",
    "july juillet juli julio julho luglio lipiec lipca cervenec cervence cvc heinakuu heinakuuta",
    "august aout agosto augustus augusti sierpien sierpnia srpen srpna elokuu elokuuta",
    "september septembre septiembre setiembre setembro settembre wrzesien wrzesnia zari "
    "syyskuu syyskuuta",
    "october octobre oktober octubre outubro ottobre pazdziernik pazdziernika rijen rijna "
    "lokakuu lokakuuta",
    "november novembre noviembre novembro listopad listopada listopadu marraskuu marraskuuta",
    "december decembre dezember diciembre dezembro dicembre desember grudzien grudnia prosinec "
    "prosince joulukuu joulukuuta",
)
_SHORT_LENGTHS = (3, 4, 5)


@cache
def _months() -> dict[str, int]:
    """By whole name, and by each short form that can mean only one month."""
    whole = {name: month for month, names in enumerate(_NAMES, 1) for name in names.split()}
    meanings: dict[str, set[int]] = {}
    for name, month in whole.items():
        for length in _SHORT_LENGTHS:
            meanings.setdefault(name[:length], set()).add(month)
    short = {form: min(months) for form, months in meanings.items() if len(months) == 1}
    return short | whole | {"mar": 3}  # Finnish has "marras" for November.


def month_named(text: str) -> int | None:
    """From 1 to 12, if the whole text is a month's name or a usual short form of it."""
    return _months().get(key_of(text))
