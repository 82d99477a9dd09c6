"""Whatever could be written against the first release must still be understood."""

import builtins
import enum
import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest

import xmsc
from tests.helpers import ROOT, command
from tests.release.interface import (
    command_breaks,
    commands,
    holders,
    parse_signature,
    signature_breaks,
)

RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text())
FUNCTIONS = [(holder, name) for holder, names in RELEASED["signatures"].items() for name in names]


def test_every_public_name_remains():
    assert set(RELEASED["names"]) <= set(xmsc.__all__) <= set(dir(xmsc))


@pytest.mark.parametrize(("holder", "name"), FUNCTIONS)
def test_a_signature_takes_every_call_that_it_took(holder, name):
    released = parse_signature(RELEASED["signatures"][holder][name])
    present = inspect.signature(getattr(holders()[holder], name))
    options = RELEASED["options"].get(f"plot.{name}" if holder.endswith("plot") else name, ())
    assert signature_breaks(released, present, options) == []


def test_status_bits_keep_their_values():
    assert {name: int(xmsc.Status[name]) for name in RELEASED["status"]} == RELEASED["status"]
    bits = [int(member) for member in xmsc.Status.__members__.values()]
    assert len(set(bits)) == len(bits)


@pytest.mark.parametrize("name", RELEASED["bases"])
def test_a_class_keeps_its_bases(name):
    for base in RELEASED["bases"][name]:
        assert issubclass(getattr(xmsc, name), (vars(builtins) | vars(enum))[base])


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_a_command_takes_every_line_that_it_took(name):
    assert command_breaks(RELEASED["commands"][name], commands()[name]) == []


def test_the_package_runs_as_a_module():
    words = [sys.executable, "-m", "xmsc", "--version"]
    assert subprocess.check_output(words, cwd=ROOT, text=True) == f"xmsc {xmsc.__version__}\n"


# A valid value for each key and option of a recipe.
EXAMPLES = {
    "version": 1, "title": "Gusts", "report": "report.html",
    "paths": "absent.nc", "variables": ["gust"], "kind": "netcdf", "start": 1990, "end": 2000,
    "box": [-80, 45, -70, 50], "stations": ["A"], "join": [["A", "B"]], "join_within_km": 1,
    "units": "km/h", "skip_damaged": True, "table": {}, "database": {},
    "time": "date", "station": "id", "layout": "long", "coordinates": "places.csv",
    "missing": [-999], "dayfirst": True, "decimal": ",", "first_year": 1962, "sheet": "Gusts",
    "network": "EC", "schema": "crmp",
    "name": "named", "from": "earlier", "variable": "gust", "select": {"station": "A"},
    "options": {}, "output": "levels.nc",
    "run": {}, "workers": 1, "scheduler": "tcp://127.0.0.1:8786", "cluster": {"interface": "lo"},
    "restart": False, "pieces": "pieces",
    "interface": "lo", "jobs": 2, "cores": 2, "memory": "4GB", "walltime": "01:00:00",
    "queue": "main", "account": "wind", "wait_minutes": 5,
    "dim": "time", "year_start": 4, "months": [6, 7], "min_coverage": 0.8, "min_years": 5,
    "extreme": "max", "totals": "5D", "stamp": "end", "pool": "member",
    "power": 2, "zeros": "mixed", "block_years": 2,
    "rp": 50, "method": "mle", "ci": 0.9, "dist": "gev", "shape": 0.1, "trend": True,
    "covariates": ["warming"], "dists": ["gumbel"], "of": "excesses",
    "threshold": 60, "thresholds": [60, 70], "gap": "2D", "arrivals": "power_law", "max_peaks": 99,
    "year": 2020, "level": 100, "p": 0.9,
    "fit": "earlier", "members": "member", "by": "zone", "shapes": [0, 0.1], "simulations": 100,
    "inputs": {"rain": "rain"}, "values": ["snow_load"], "by_year": True, "snow_unit_weight": 2,
    "snow_year_start": 9, "snow_months": [1, 2], "lytton_drying": 0.005, "wind_factor": 1.1,
    "air_density": 1.2, "driving_rain_threshold": 2, "driving_rain_above": 0,
    "durations": ["1h"], "warming": 2, "rate_per_degree": 0.06,
    "cmap": "viridis", "vmin": 0, "vmax": 200, "longest": 100, "labels": ["A"], "cumulative": True,
}  # fmt: skip


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(toml(each) for each in value) + "]"
    return json.dumps(value)


def recipe_with(table, entries):
    """The smallest recipe, with these entries in the table of this dotted name."""
    analyses = [{"method": "fit", "name": "earlier"}, {"method": "gumbel"}]
    recipe = {"version": 1, "input": {"paths": "absent.nc"}, "analysis": analyses}
    if table == "run.cluster":
        recipe["run"] = {"cluster": {"interface": "lo"}}
    place = recipe
    for name in filter(None, table.split(".")):
        place = analyses[-1] if name == "analysis" else place.setdefault(name, {})
    place.update(entries)
    return recipe


@pytest.fixture
def complaint(tmp_path, capsys):
    """What a recipe is refused for. If all its words are understood, that is its absent input."""

    def run(recipe):
        path = tmp_path / "recipe.toml"
        path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in recipe.items()))
        assert command("run", path, "--dry-run") == 2
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize("table", RELEASED["recipe_keys"])
def test_a_recipe_takes_every_key_that_it_took(table, complaint):
    examples = EXAMPLES | recipe_with("", {}) | {"method": "gumbel"}
    if table == "run.cluster":
        examples["kind"] = "slurm"
    for key in RELEASED["recipe_keys"][table]:
        assert "absent.nc" in complaint(recipe_with(table, {key: examples[key]})), key
    assert "absent.nc" not in complaint(recipe_with(table, {"nonsense": 1}))


@pytest.mark.parametrize("key", RELEASED["recipe_choices"])
def test_a_recipe_takes_every_choice_that_it_took(key, complaint):
    table, name = key.rsplit(".", 1)
    for choice in RELEASED["recipe_choices"][key]:
        assert "absent.nc" in complaint(recipe_with(table, {name: choice})), choice
    assert "absent.nc" not in complaint(recipe_with(table, {name: "nonsense"}))


@pytest.mark.parametrize("method", RELEASED["recipe_methods"])
def test_a_recipe_takes_every_method_and_option_that_it_took(method, complaint):
    options = {name: EXAMPLES[name] for name in RELEASED["recipe_methods"][method]}
    if method in ("fit_peaks", "threshold_scan"):
        options["dist"] = "gpd"
    analysis = {"method": method, "options": options}
    assert "absent.nc" in complaint(recipe_with("analysis", analysis))
    options["nonsense"] = 1
    assert "absent.nc" not in complaint(recipe_with("analysis", analysis))


@pytest.mark.parametrize(
    ("later", "compatible"),
    [
        ("(data, rp=50, *, ci=None, **options)", True),
        ("(data, rp=50, dist='gev', *, ci=None, split=None, **options)", True),
        ("(data, rp=50, ci=None, *, dim=None)", True),
        ("(data, rp=50, *, ci=None)", False),
        ("(series, rp=50, *, ci=None, **options)", False),
        ("(data, /, rp=50, *, ci=None, **options)", False),
        ("(data, dist='gev', rp=50, *, ci=None, **options)", False),
        ("(data, *, rp=50, ci=None, **options)", False),
        ("(data, rp=100, *, ci=None, **options)", False),
        ("(data, rp, *, ci=None, **options)", False),
        ("(data, rp=50, **options)", False),
        ("(data, rp=50, *, split, ci=None, **options)", False),
    ],
)
def test_additions_to_a_signature_are_told_from_breaks(later, compatible):
    earlier = parse_signature("(data, rp=50, *, ci=None, **options)")
    assert (signature_breaks(earlier, parse_signature(later), ["dim"]) == []) == compatible


OUTPUT = {
    "flag": ["--output", "-o"],
    "takes": "path",
    "repeats": True,
    "required": False,
    "default": None,
}


@pytest.mark.parametrize(
    ("later", "compatible"),
    [
        ([OUTPUT | {"flag": ["--out", "--output", "-o"]}], True),
        ([OUTPUT | {"flag": ["--at"]}, OUTPUT], True),
        ([OUTPUT | {"flag": ["--at"], "required": True}, OUTPUT], False),
        ([OUTPUT | {"flag": ["--output"]}], False),
        ([OUTPUT | {"takes": "nothing"}], False),
        ([OUTPUT | {"repeats": False}], False),
        ([OUTPUT | {"required": True}], False),
        ([OUTPUT | {"default": "levels.nc"}], False),
    ],
)
def test_additions_to_a_command_are_told_from_breaks(later, compatible):
    assert (command_breaks([OUTPUT], later) == []) == compatible
