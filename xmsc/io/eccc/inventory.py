"""Find stations in ECCC's inventory, by name, place and period."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, require_choice, warn
from xmsc.io.eccc.ids import clean_id
from xmsc.io.eccc.station_list import PROVINCES, stations_from_file, stations_from_service
from xmsc.io.eccc.web import address_of
from xmsc.io.files import PathLike
from xmsc.io.spelling import plain, single_spaced
from xmsc.io.vocabulary import STEPS, Step
from xmsc.stats.sphere import distance_km, on_sphere


def _in_capitals(text: str) -> str:
    """As the inventory spells its names."""
    return single_spaced(plain(text)).upper()


def _province(given: str) -> str:
    """The inventory's name for it, from its code, its name, or the first word of that."""
    name = _in_capitals(given)
    name = PROVINCES.get(name, name)
    before_and = name.split(" AND ")[0]  # As in Newfoundland and Labrador.
    for province in PROVINCES.values():
        if province.split()[0] == before_and:
            return province
    require_choice("province", name, [*PROVINCES.values(), *PROVINCES])
    return name


def _with_data(
    table: pd.DataFrame, years: tuple[int, int] | None, kind: Step | None
) -> pd.DataFrame:
    start, end = years or (0, 9999)
    prefix = f"{kind}_" if kind else ""
    overlaps = (table[f"{prefix}first_year"] <= end) & (table[f"{prefix}last_year"] >= start)
    return table[overlaps.fillna(False)]


def _nearest_first(table: pd.DataFrame, near: tuple[float, float]) -> pd.DataFrame:
    places = on_sphere(table["lat"].to_numpy(float), table["lon"].to_numpy(float))
    table = table.assign(distance_km=distance_km(places, on_sphere(*near)))
    return table.sort_values("distance_km", kind="stable")


@with_shared_text
def find_stations(
    name: str | None = None,
    *,
    climate_id: str | Sequence[str] | None = None,
    province: str | None = None,
    near: tuple[float, float] | None = None,
    within_km: float | None = None,
    years: tuple[int, int] | None = None,
    kind: Step | None = None,
    inventory: PathLike | None = None,
    base_url: str | None = None,
    timeout: float = 60,
    retries: int = 4,
) -> pd.DataFrame:
    """Find the stations of Environment and Climate Change Canada that meet every condition given.

    Parameters
    ----------
    name : str, optional
        Any part of a station's name, in any case, with or without accents.
    climate_id : str or sequence of str, optional
        Climate IDs.
    province : str, optional
        A province or territory, by its name or its two letters.
    near : (float, float), optional
        A latitude and a longitude. The nearest stations come first.
    within_km : float, optional
        The greatest distance from `near`.
    years : (int, int), optional
        A first and a last year. A station's record must reach into them.
    kind : {"hourly", "daily", "monthly"}, optional
        A station must have data of this kind, within `years` if they are given.
    inventory : path, optional
        ECCC's file "Station Inventory EN.csv". Without it the GeoMet service is asked, which needs
        the extra `fetch`.
    base_url : str, optional
        The service's address. By default that in `XMSC_GEOMET_URL`, or else ECCC's own.
    timeout : float, default 60
        Seconds to wait for an answer.
    retries : int, default 4
        How many times to try again after a failure that may pass.

    Returns
    -------
    pandas.DataFrame
        A row for each station, which `fetch_eccc` takes: `station` (the Climate ID),
        `station_name`, `province`, `station_id`, `lat`, `lon`, `elevation`, `first_year` and
        `last_year`, and those years for each kind, as in `daily_first_year`. With `near` it has
        `distance_km` too.

    Examples
    --------
    >>> found = xmsc.find_stations(
    ...     near=(43.68, -79.63), within_km=3, years=(1960, 1970), inventory="inventory.csv"
    ... )
    >>> found.station.tolist()
    ['6158733']

    References
    ----------
    {eccc_inventory}

    {eccc_geomet}
    """
    if kind:
        require_choice("kind", kind, STEPS)
    if within_km is not None and near is None:
        raise XmscError("within_km needs near=(latitude, longitude).")
    if near is not None and (len(near) != 2 or abs(near[0]) > 90):
        raise XmscError(
            f"near is a latitude and a longitude, such as (43.68, -79.63), not {near!r}."
        )
    if inventory is None:
        table = stations_from_service(address_of("geomet", base_url), timeout, retries)
    else:
        table = stations_from_file(Path(inventory))
    if name is not None:
        names = table["station_name"].map(_in_capitals)
        table = table[names.str.contains(_in_capitals(name), regex=False)]
    if climate_id is not None:
        ids = [clean_id(str(each)) for each in np.atleast_1d(climate_id)]
        table = table[table["station"].isin(ids)]
    if province is not None:
        table = table[table["province"].map(_in_capitals) == _province(province)]
    if years is not None or kind is not None:
        table = _with_data(table, years, kind)
    if near is not None:
        table = _nearest_first(table, near)
    if within_km is not None:
        table = table[table["distance_km"] <= within_km]
    if table.empty and inventory is None:
        warn(
            "GeoMet lists no such station, but it holds only some of ECCC's. Search them all with "
            'inventory (--inventory), the path of ECCC\'s file "Station Inventory EN.csv", and '
            'fetch them with service="bulk" (--service bulk).'
        )
    return table.reset_index(drop=True)
