"""Keep agencies' station IDs and flags from being confused where their files are read together."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

import numpy as np

from xmsc.errors import XmscError, listed, warn
from xmsc.io.station_format import Agency
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import Attrs, FlagRules, Step, cf_attributes

Published = Sequence[tuple[Agency, Observations]]


def _own_id(agency: Agency, station: str) -> str:
    initials = "".join(word[0] for word in agency.name.split() if word[0].isupper())
    return f"{agency.short_name or initials or agency.name}-{station}"


def set_stations_apart(parts: Published) -> None:
    """Each agency numbers its own stations, so one ID from two of them is two places."""
    owners: dict[str, dict[str, Agency]] = defaultdict(dict)
    for agency, part in parts:
        for station in part.ids:
            owners[station][agency.name] = agency
    shared = {station: agencies for station, agencies in owners.items() if len(agencies) > 1}
    if not shared:
        return
    for agency, part in parts:
        new = {station: _own_id(agency, station) for station in part.ids if station in shared}
        part.ids = [new.get(station, station) for station in part.ids]
        part.sites = {new.get(station, station): site for station, site in part.sites.items()}
    kept = [_own_id(agency, station) for station in shared for agency in shared[station].values()]
    warn(
        f"Different agencies each have a station {listed(shared, 8)}. They are kept apart, as "
        f"{listed(sorted(kept), 8)}."
    )


def _joint_flag_rules(name: str, parts: Published) -> FlagRules:
    """A variable has one set of rules, which must not change what any agency's flags mean."""
    every = dict.fromkeys(agency.flag_rules for agency, _ in parts)
    joint = FlagRules(
        not_single=tuple(dict.fromkeys(flag for rules in every for flag in rules.not_single)),
        not_in_totals=tuple(dict.fromkeys(flag for rules in every for flag in rules.not_in_totals)),
    )
    for agency, part in parts:
        borrowed = set(joint.not_single) - set(agency.flag_rules.not_single)
        borrowed |= set(joint.not_in_totals) - set(agency.flag_rules.not_in_totals)
        for letter in sorted(borrowed) if name in part.flags else ():
            rows = np.flatnonzero(part.flags[name] == letter)
            if rows.size:
                raise XmscError(
                    f"{part.where(int(rows[0]))}: the flag {letter} of {agency.name} means "
                    f"something else for {name} in the other files. Read them apart."
                )
    return joint


def joint_attributes(step: Step | Literal["annual"], parts: Published) -> dict[str, Attrs]:
    """Those of each variable and its flags, by the rules of the agencies that give it."""
    attrs: dict[str, Attrs] = {}
    for name in dict.fromkeys(name for _, part in parts for name in part.values):
        giving = [(agency, part) for agency, part in parts if name in part.values]
        every = cf_attributes(step, _joint_flag_rules(name, giving))
        attrs |= {key: every[key] for key in (name, f"{name}_flag") if key in every}
    return attrs
