"""What the networks' own flags do to an observation."""

from collections.abc import Collection
from dataclasses import dataclass

from xmsc.io.eccc.elements import ECCC
from xmsc.io.pcds.connection import Database

TRACE = "T"
_MISSING = "M"
# Where an observation has several, the first of these is the one that it keeps.
_LETTERS = (*ECCC.flag_rules.not_single, *ECCC.flag_rules.not_in_totals, TRACE)
_FLAGS = "SELECT native_flag_id, network_id, flag_name, value, discard FROM meta_native_flag"


@dataclass(frozen=True)
class NativeFlags:
    discarding: list[int]
    letters: dict[int, str]  # By flag, in the order of _LETTERS.

    @property
    def not_single(self) -> list[int]:
        rules = ECCC.flag_rules
        return [flag for flag, letter in self.letters.items() if letter in rules.not_single]


def native_flags(database: Database, eccc_networks: Collection[int]) -> NativeFlags:
    """Only the letters of ECCC's networks are known. PCIC marks their traces for discard."""
    discarding = []
    letters = {}
    for flag, network, name, value, discard in database.rows(_FLAGS, {}):
        letter = value if network in eccc_networks else None
        if letter == TRACE or name == "EC_trace":
            letters[flag] = TRACE
        elif discard or letter == _MISSING:
            discarding.append(flag)
        elif letter in _LETTERS:
            letters[flag] = letter
    in_order = sorted(letters.items(), key=lambda pair: _LETTERS.index(pair[1]))
    return NativeFlags(discarding, dict(in_order))
