"""What to do after a check, with each call spelled for Python and for the commands."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xmsc.errors import listed
from xmsc.results.models import AnnualModel
from xmsc.spatial.cures import Cure, find_cure
from xmsc.spatial.regional_sample import RegionalSample
from xmsc.spatial.verdicts import Verdict
from xmsc.stats.arrays import Array
from xmsc.stats.status import Status, has

Arguments = Mapping[str, object]
_OF_CHECK_ALONE = ("gap", "members", "by")
_SHARE_WITH_ZEROS = 0.1  # Of the records.


class _Code(str):
    """Text that a call holds as it is."""


def _is_array(name: str, value: object) -> bool:
    return name != "months" and (isinstance(value, xr.DataArray) or np.ndim(value) > 0)  # type: ignore[arg-type]


def _in_python(method: str, arguments: Arguments) -> str:
    """An array stands under the name of its argument."""
    words = []
    for name, value in arguments.items():
        text = name if _is_array(name, value) else repr(np.asarray(value).tolist())
        words.append(f"{name}={value if isinstance(value, _Code) else text}")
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


def _both_forms(lead: str, method: str, command: str, arguments: Arguments) -> list[str]:
    """A command cannot be given an array."""
    lines = [f"{lead}: {_in_python(method, arguments)}"]
    if arrays := [name for name, value in arguments.items() if _is_array(name, value)]:
        return [*lines, f"with your own array as {listed(arrays)}"]
    return [*lines, f"or: {_as_command(command, arguments)}"]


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
        lines = _both_forms("Check", "delta_x", "check", of_check)
        if "by" not in of_check:
            return lines + _both_forms("Design with", "fit", "fit", of_fit)
        if cure.model.shape != "regional":
            return lines + _both_forms("Design this region with", "fit", "fit", of_fit)
        # A fit knows no regions, and would take one shape from all the records.
        in_python = _in_python("fit", {**of_fit, "shape": _Code("check.shape_param")})
        return [
            *lines,
            f"With that as `check`, design this region with: {in_python}",
            f"or, with only its records (--station, --box): {_as_command('fit', of_fit)}",
        ]

    def _next_step(self, records: Array, status: Array, verdict: Verdict) -> list[str]:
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
        # Years of zero spoil every fit, and a lighter tail would only seem to cure that.
        if has(status, Status.MANY_ZEROS).mean() >= _SHARE_WITH_ZEROS:
            return [
                "many years are zero, which no shape describes. Design with zeros='mixed' (--zeros "
                "mixed), and check the other years alone: maxima = data.msc.annual_maxima(); "
                "maxima.where(maxima > 0).msc.delta_x()."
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

    def advice(
        self, records: Array, status: Array, verdict: Verdict, without_suspect: Verdict
    ) -> str:
        """For the region of these records, with the `status` of those that were tested.

        Each step or call has a line of its own.
        """
        step = "\n".join(self._next_step(records, status, verdict))
        if without_suspect.verdict == verdict.verdict:
            return f"Next: {step}"
        return (
            "First: look into the values of the records flagged suspect_outlier.\n"
            f"Next, only if those values are true: {step}"
        )
