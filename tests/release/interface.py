"""The public interface as plain data, and the ways in which a later one may break an earlier."""

import inspect
from inspect import Parameter
from pathlib import Path
from typing import get_args

import typer
import xarray as xr

import xmsc
from xmsc.cli.main import app

POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)

VALUE_NAMES = {bool: "nothing", int: "integer", float: "float", str: "text", Path: "path"}

# What a flag may come to take and still read all that it read.
WIDER_VALUES = {
    "nothing": {"nothing"},
    "integer": {"integer", "float", "text"},
    "float": {"float", "text"},
    "path": {"path", "text"},
    "text": {"text", "path", "choice"},
}


def holders():
    """Each object that has public functions, under the name by which users reach it."""
    array = xr.DataArray([0.0]).msc
    dataset = xr.Dataset().msc
    return {
        "xmsc": xmsc,
        "DataArray.msc": array,
        "Dataset.msc": dataset,
        "DataArray.msc.plot": array.plot,
        "Dataset.msc.plot": dataset.plot,
    }


def signature_text(function):
    """The signature without annotations, which are free to change."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def parse_signature(text):
    return inspect.signature(eval(f"lambda {text[1:-1]}: None"))


def signature_breaks(old, new, options=()):
    """Why a call that suited `old` could fail or change. `options` are what its `**` took."""
    breaks = []
    new_kinds = {each.kind for each in new.parameters.values()}
    new_order = [each.name for each in new.parameters.values() if each.kind in POSITIONAL]
    old_order = [each.name for each in old.parameters.values() if each.kind in POSITIONAL]
    if new_order[: len(old_order)] != old_order:
        breaks.append(f"the positional arguments were {old_order} and are {new_order}")

    for name, before in old.parameters.items():
        if before.kind == Parameter.VAR_POSITIONAL:
            if before.kind not in new_kinds or new_order != old_order:
                breaks.append(f"*{name} no longer takes the same arguments")
        elif before.kind == Parameter.VAR_KEYWORD:
            spelled_out = options and set(options) <= set(new.parameters)
            if before.kind not in new_kinds and not spelled_out:
                breaks.append(f"**{name} is gone")
        else:
            breaks += _parameter_breaks(before, new.parameters.get(name))

    for name, after in new.parameters.items():
        required = after.default is after.empty and after.kind not in VARIADIC
        if required and name not in old.parameters:
            breaks.append(f"{name} is new and required")
    return breaks


def _parameter_breaks(before, after):
    if after is None:
        return [f"{before.name} is gone"]
    if after.kind not in (before.kind, Parameter.POSITIONAL_OR_KEYWORD):
        return [f"{before.name} has become {after.kind.description}"]
    if before.default is not before.empty and after.default != before.default:
        return [f"the default of {before.name} was {before.default!r} and is {after.default!r}"]
    return []


def commands():
    """The arguments and flags of each command. Those of the program itself are under "xmsc"."""
    program = typer.main.get_command(app)
    every = {"xmsc": program, **program.commands}
    return {name: [_described(each, one) for each in one.params] for name, one in every.items()}


def _value_name(annotation):
    """What a flag takes. Typer's own account of that differs between its releases."""
    while get_args(annotation):
        annotation = get_args(annotation)[0]
    return VALUE_NAMES.get(annotation, "choice")


def _described(parameter, command):
    if parameter.param_type_name == "argument":
        described = {"argument": parameter.name}
    else:
        described = {"flag": sorted(parameter.opts)}
        if parameter.secondary_opts:
            described["opposite"] = sorted(parameter.secondary_opts)
    declared = inspect.signature(command.callback, eval_str=True).parameters[parameter.name]
    default = parameter.default
    return described | {
        "takes": _value_name(declared.annotation),
        "repeats": parameter.multiple or parameter.nargs == -1,
        "required": parameter.required,
        "default": default if isinstance(default, int | float | None) else str(default),
    }


def command_breaks(old, new):
    """Why a command line that suited the parameters `old` could fail or change."""
    breaks = []
    added = list(new)
    for before in old:
        name = before.get("flag") or before["argument"]
        after = _successor(before, added)
        if after is None:
            breaks.append(f"{name} is gone")
            continue
        added.remove(after)
        if not set(before.get("opposite", [])) <= set(after.get("opposite", [])):
            breaks.append(f"{before['opposite']} is gone")
        if after["takes"] not in WIDER_VALUES[before["takes"]]:
            breaks.append(f"{name} took {before['takes']} and takes {after['takes']}")
        if before["repeats"] and not after["repeats"]:
            breaks.append(f"{name} no longer repeats")
        if after["required"] and not before["required"]:
            breaks.append(f"{name} has become required")
        if not before["required"] and after["default"] != before["default"]:
            breaks.append(f"the default of {name} was {before['default']!r}: {after}")
    return breaks + [f"{after} is new and required" for after in added if after["required"]]


def _successor(before, candidates):
    """Arguments are known by their order, and flags by all their spellings."""
    for after in candidates:
        if "argument" in before and "argument" in after:
            return after
        if "flag" in before and set(before["flag"]) <= set(after.get("flag", [])):
            return after
    return None
