import doctest
import re
import shlex

import pytest

from docs.make import DOCS, PAGES
from tests.helpers import ROOT, command
from tests.workspace import workspace

MANUAL = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
WITH_EXAMPLES = [
    page for page in MANUAL if re.search(r"(?m)^(>>>|xmsc [a-z-]+ .*--)", page.read_text("utf-8"))
]


def blocks(text, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", text)


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_every_example_runs_and_prints_what_it_shows(page, tmp_path, monkeypatch, request):
    text = page.read_text("utf-8")
    workspace(tmp_path)
    monkeypatch.chdir(tmp_path)
    if "fetch_eccc(" in text:
        from psycopg.conninfo import conninfo_to_dict

        monkeypatch.setenv("XMSC_GEOMET_URL", request.getfixturevalue("geomet"))
        for key, value in conninfo_to_dict(request.getfixturevalue("pcds")).items():
            monkeypatch.setenv("PG" + key.replace("dbname", "database").upper(), value)
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(text, "pycon")), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner().run(examples).failed == 0
    for line in "".join(blocks(text, "sh")).splitlines():
        if line.startswith("xmsc "):
            assert command(*shlex.split(line)[1:]) == 0, line
    for recipe in blocks(text, "toml"):
        (tmp_path / "example.toml").write_text(recipe)
        assert command("run", "example.toml") == 0


@pytest.mark.parametrize("name", PAGES)
def test_what_is_made_from_the_code_is_up_to_date(name):
    assert (DOCS / name).read_text("utf-8") == PAGES[name](), "Run: python -m docs.make"


def test_links_lead_somewhere():
    for page in MANUAL:
        for link in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
