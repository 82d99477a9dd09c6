import doctest
import inspect
import pydoc
import re
import subprocess
import sys
import typing
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from docs.make import DOCS, entries, sections
from tests.helpers import ROOT, data
from tests.workspace import LINKS
from xmsc.docstrings import OPTIONS, PLACEHOLDER, SOURCES, with_shared_text
from xmsc.methods import METHODS
from xmsc.models.annual_fit import FitOptions
from xmsc.results.options import Options

PUBLIC = {name: getattr(xmsc, name) for name in xmsc.__all__}
FIGURES = {name: method.function for name, method in METHODS.items() if method.gives == "figure"}
FUNCTIONS = {name: each for name, each in PUBLIC.items() if inspect.isfunction(each)} | FIGURES
SECTIONS = ["Summary", "Parameters", "Returns", "Examples", "References"]

every_function = pytest.mark.parametrize("name", FUNCTIONS)


def documented(function):
    """The entry of each parameter, by its name."""
    listed = entries(sections(function)["Parameters"])
    return {name.lstrip("*"): entry for entry in listed for name in entry.names}


def accepted(function):
    """The annotation of each parameter, with the shared options one by one."""
    annotations = {}
    for parameter in inspect.signature(function).parameters.values():
        if typing.get_origin(parameter.annotation) is typing.Unpack:
            (options,) = typing.get_args(parameter.annotation)
            annotations |= typing.get_type_hints(options)
        else:
            annotations[parameter.name] = parameter.annotation
    return annotations


def choices_in(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return set(typing.get_args(annotation))
    return {choice for part in typing.get_args(annotation) for choice in choices_in(part)}


def as_written(default):
    if isinstance(default, str):
        return f'"{default}"'
    return f"{default:g}" if isinstance(default, float) else str(default)


def one_line(text):
    return " ".join(text.split())


def provide_inputs(name, folder, monkeypatch, request):
    """The file or the server that a reader's example names. Without it, the test skips."""
    if name == "find_stations":
        (folder / "inventory.csv").symlink_to(data(LINKS["inventory.csv"]))
    elif name == "fetch_eccc":
        monkeypatch.setenv("XMSC_GEOMET_URL", request.getfixturevalue("geomet"))
    elif name == "open_pcds":
        from psycopg.conninfo import conninfo_to_dict

        for key, value in conninfo_to_dict(request.getfixturevalue("pcds")).items():
            monkeypatch.setenv("PG" + key.replace("dbname", "database").upper(), value)


@pytest.mark.parametrize("name", [*FUNCTIONS, "Status"])
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch, request):
    provide_inputs(name, tmp_path, monkeypatch, request)
    monkeypatch.chdir(tmp_path)
    text = sections((PUBLIC | FIGURES)[name])["Examples"]
    modules = {"np": np, "pd": pd, "xr": xr, "xmsc": xmsc}
    example = doctest.DocTestParser().get_doctest(text, modules, name, None, 0)
    assert name.removeprefix("plot.") + "(" in text
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0


@every_function
def test_every_section_is_there_in_order(name):
    found = sections(FUNCTIONS[name])
    assert [heading for heading in found if heading in SECTIONS] == SECTIONS
    assert all(found.values())


@every_function
def test_no_placeholder_is_left(name):
    assert not PLACEHOLDER.search(FUNCTIONS[name].__doc__)


@every_function
def test_the_parameters_are_those_of_the_signature(name):
    function = FUNCTIONS[name]
    described = documented(function)
    expected = list(accepted(function))
    if name in FIGURES and expected[0] not in described:  # It is what `.msc.plot` is called on.
        del expected[0]
    assert set(described) == set(expected)
    assert all(entry.meaning for entry in described.values())


@every_function
def test_the_defaults_are_those_of_the_signature(name):
    function = FUNCTIONS[name]
    defaults = {field.name: field.default for field in fields(Options)}
    for parameter in inspect.signature(function).parameters.values():
        defaults[parameter.name] = parameter.default
    for parameter, entry in documented(function).items():
        default = defaults.get(parameter)
        if isinstance(default, str | int | float):
            assert entry.kind.endswith(f"default {as_written(default)}"), parameter


@every_function
def test_every_choice_is_named(name):
    function = FUNCTIONS[name]
    annotations = accepted(function)
    for parameter, entry in documented(function).items():
        if name != "fit" and "`fit`" in entry.meaning:  # Its long lists stand there alone.
            continue
        for choice in choices_in(annotations[parameter]):
            spelling = f'"{choice}"' if isinstance(choice, str) else str(choice)
            assert spelling in f"{entry.kind} {entry.meaning}", parameter


@every_function
def test_each_reference_is_in_the_bibliography_or_is_a_page_of_the_manual(name):
    bibliography = (DOCS / "bibliography.md").read_text("utf-8")
    for reference in sections(FUNCTIONS[name])["References"].split("\n\n"):
        pages = re.findall(r"docs/[\w-]+\.md", reference)
        if pages:
            assert all((ROOT / page).exists() for page in pages)
        else:
            assert f"- {one_line(reference)}\n" in bibliography


def test_each_source_is_cited():
    cited = one_line(" ".join(function.__doc__ for function in FUNCTIONS.values()))
    assert [name for name, each in SOURCES.items() if one_line(each.citation) not in cited] == []


def test_every_status_is_explained():
    explained = re.findall(r"(?m)^\w+$", sections(xmsc.Status)["Attributes"])
    assert explained == [bit.name for bit in xmsc.Status]


def test_help_on_the_accessor_shows_the_shared_options():
    shown = pydoc.render_doc(xr.Dataset().msc.gumbel, renderer=pydoc.plaintext)
    for option in typing.get_type_hints(FitOptions):
        assert re.search(rf"(?m)^ +{option} : ", shown), option


def test_shared_text_takes_the_indentation_of_its_placeholder():
    def function():
        pass

    function.__doc__ = "Braces {gap} in a line stay.\n\n      {series_options}\n"
    first, _, *lines = with_shared_text(function).__doc__.splitlines()
    assert first == "Braces {gap} in a line stay."
    assert lines == ["      " + line for line in OPTIONS["series_options"].strip().splitlines()]


def test_xmsc_imports_where_python_drops_docstrings():
    code = "import xmsc; print(xmsc.gumbel.__doc__)"
    done = subprocess.run(
        [sys.executable, "-OO", "-c", code], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert done.stdout == "None\n"
