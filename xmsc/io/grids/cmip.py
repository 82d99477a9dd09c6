"""CMIP and CORDEX name a file's model, member and experiment only in its global attributes."""

import re
from collections.abc import Hashable, Mapping

from xmsc.io.parts import Part
from xmsc.series.producers import SHARED_HISTORY

EXPERIMENT = "experiment_id"
_MEMBER = "variant_label"
# Each label under its name in CMIP6, and the attributes that give it in any project.
_ATTRIBUTES = {
    EXPERIMENT: (EXPERIMENT, "driving_experiment_id", "driving_experiment_name"),
    "driving_source_id": ("driving_source_id", "driving_model_id", "GCM__model_id"),
    "source_id": ("source_id", "model_id"),
    "sub_experiment_id": ("sub_experiment_id",),
    _MEMBER: (_MEMBER, "driving_variant_label", "driving_model_ensemble_member"),
}
LABELS = tuple(_ATTRIBUTES)
_CMIP5_MEMBER = {"r": "realization", "i": "initialization_method", "p": "physics_version"}
_HISTORY = ("historical", "esm-hist", "esmHistorical")
_SCENARIO = re.compile(r"(?i)ssp|rcp|sres|historicalExt")


def _label(attrs: Mapping[Hashable, object], name: str) -> str | None:
    for key in _ATTRIBUTES[name]:
        if key in attrs:
            return str(attrs[key]).strip()
    if name == _MEMBER and "realization" in attrs:
        return "".join(f"{letter}{attrs.get(key, 1)}" for letter, key in _CMIP5_MEMBER.items())
    return None


def _with_experiments(parts: list[Part]) -> list[Part]:
    """Each scenario continues the historical run. Any other experiment stands alone."""
    experiments = [_label(part.about, EXPERIMENT) for part in parts]
    named = [name for name in dict.fromkeys(experiments) if name is not None]
    scenarios = [name for name in named if _SCENARIO.search(name)]
    records = [name for name in named if name not in _HISTORY or not scenarios]
    if len(records) < 2:
        return parts
    runs = [
        tuple(_label(part.about, name) for name in LABELS if name != EXPERIMENT) for part in parts
    ]
    present = set(zip(runs, experiments, strict=True))
    labelled = []
    for part, run, experiment in zip(parts, runs, experiments, strict=True):
        own = [experiment]
        if scenarios and experiment in _HISTORY:
            # A history alone must not pass for a scenario that its member never ran.
            own = [name for name in scenarios if (run, name) in present] or own
        if len(own) > 1:
            part = part.with_array(part.array.assign_attrs({SHARED_HISTORY: EXPERIMENT}))
        labelled += [part.labelled(EXPERIMENT, name) for name in own]
    return labelled


def with_labels(parts: list[Part]) -> list[Part]:
    """The parts, with a scalar coordinate for each label in which their files differ."""
    for name in LABELS:
        labels = [_label(part.about, name) for part in parts]
        # Files that were joined before have the coordinate, and the attributes of their first.
        if len({*labels} - {None}) < 2 or any(name in part.array.coords for part in parts):
            continue
        if name == EXPERIMENT:
            parts = _with_experiments(parts)
        else:
            parts = [part.labelled(name, label) for part, label in zip(parts, labels, strict=True)]
    return parts
