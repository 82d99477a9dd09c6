"""What to do after a check, with each call spelled for Python and for the commands."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xmsc.results.models import AnnualModel
from xmsc.spatial.cures import Cure, find_cure
from xmsc.spatial.regional_sample import RegionalSample
from xmsc.spatial.verdicts import Verdict
from xmsc.stats.arrays import Array

Arguments = Mapping[str, object]
_OF_CHECK_ALONE = ("gap", "members", "by")


def _is_array(name: str, value: object) -> bool:
    return name != "months" and (isinstance(value, xr.DataArray) or np.ndim(value) > 0)  # type: ignore[arg-type]


def _in_python(method: str, arguments: Arguments) -> str:
    """An array stands under the name of its argument."""
    words = []
    for name, value in arguments.items():
        text = name if _is_array(name, value) else repr(np.asarray(value).tolist())
        words.append(f"{name}={text}")
    return f".msc.{method}({', '.join(words)})"


def _as_command(command: str, arguments: Arguments) -> str:
    """The dots stand for the input and its flags."""
    words = ["xmsc", command, "..."]
    for name, value in arguments.items():
        if value is None:
            continue
        if _is_array(name, value):
            text = name.upper()
        else:
            text = "no" if value is False else ",".join(map(str, np.ravel(value)))  # type: ignore[call-overload]
        words += [f"--{name.replace('_', '-')}", shlex.quote(text)]
    return " ".join(words)


@dataclass(frozen=True)
class Adviser:
    sample: RegionalSample
    model: AnnualModel  # That was checked.
    kept: Arguments  # The user's arguments that every call carries over.
    is_given: bool  # Whether the model came from fit=, so that no cure starts from it.

    def _arguments(self, model: AnnualModel) -> dict[str, object]:
        arguments: dict[str, object] = {"dist": model.dist}
        if model.shape is not None:
            arguments["shape"] = model.shape
        if model.method != "lmoments":
            arguments["method"] = model.method
        if isinstance(model.power, float):
            arguments["power"] = model.power
        if model.neighbours is not None:
            arguments["neighbours"] = model.neighbours
        return arguments | dict(self.kept)

    def _calls(self, cure: Cure) -> list[str]:
        of_check = self._arguments(cure.model)
        of_fit = {name: value for name, value in of_check.items() if name not in _OF_CHECK_ALONE}
        lines = [
            f"Check: {_in_python('delta_x', of_check)}",
            f"or: {_as_command('check', of_check)}",
        ]
        lead = "Design with"
        if "by" in of_check and cure.model.neighbours:
            lead = "Fit all the records, and for this region design with"
        elif "by" in of_check:
            lead = "For this region's records alone, design with"
        return [*lines, f"{lead}: {_in_python('fit', of_fit)}", f"or: {_as_command('fit', of_fit)}"]

    def _next_step(self, records: Array, verdict: Verdict) -> list[str]:
        if verdict.verdict == "undetermined":
            return ["add stations or cells, or see the status flags for why records were left out."]
        if verdict.verdict == "consistent":
            if self.model.neighbours and self.model.estimator.free_shape:
                return ["design with this model, and read its intervals."]
            if self.model.fitted and self.model.estimator.free_shape:
                return [
                    "a free shape bends to each record's largest value, so this says little. Check "
                    "with shape='regional' (--shape regional)."
                ]
            return [
                "shape_scan (--scan) shows the range of shapes that the records allow. Design with "
                "the heavier end."
            ]
        cure = find_cure(
            self.sample.region(records), None if self.is_given else self.model, verdict
        )
        if cure is None:
            return [
                "no model that was tried passes, whatever its shape. Look at the "
                "most surprising records for errors (storms), at breaks and trends (screen), and "
                "at the map for parts that differ, and check those apart (by=, --by). If the "
                "records are true, they may hold rare storms of another kind, which call for a "
                "heavier tail than most years show."
            ]
        shape = "" if cure.model.shape is None else f" ({cure.shape:.2f})"
        return [f"{cure.words}{shape} passes.", *self._calls(cure)]

    def advice(self, records: Array, verdict: Verdict, without_suspect: Verdict) -> str:
        """For the region of these records. Each step or call has a line of its own."""
        step = "\n".join(self._next_step(records, verdict))
        if without_suspect.verdict == verdict.verdict:
            return f"Next: {step}"
        return (
            "First: look into the values of the records flagged suspect_outlier.\n"
            f"Next, only if those values are true: {step}"
        )
