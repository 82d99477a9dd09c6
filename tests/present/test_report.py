import os
import re
import shutil
import subprocess

import pandas as pd
import pytest

from tests.helpers import command, daily

HOSTILE = '=HYPERLINK("x") <script>document.title="run"</script> $\\frac$ a/b'


@pytest.fixture
def table(tmp_path):
    rain = daily(shape=()).to_series()
    rain["1995-03":"1995-06"] = None
    pd.DataFrame({"station": "-1+1", "name": HOSTILE, "rain (mm)": rain}).to_csv(
        tmp_path / "rain.csv"
    )
    return tmp_path / "rain.csv"


def test_names_stay_text_in_a_spreadsheet(table, tmp_path):
    assert command("gumbel", table, "-o", tmp_path / "out.csv", "--plot", tmp_path / "out.png") == 0
    row = pd.read_csv(tmp_path / "out.csv").iloc[0]
    assert (row.station, row.station_name, row.rain_units, row.rain_status_meaning) == (
        "'-1+1",
        f"'{HOSTILE}",
        "mm",
        "ok",
    )


def test_the_page_in_chromium(table, tmp_path):
    chromium = shutil.which("chromium") or pytest.skip("needs chromium")
    page = tmp_path / "site.html"
    assert command("design-values", table, "--input", "rain=rain", "--report", page) == 0
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync"
    )
    browser = [
        chromium,
        *flags.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    dom = subprocess.run(
        [*browser, "--dump-dom", page.as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    ).stdout
    assert "<script" not in dom
    assert "&lt;script&gt;" in dom
    assert {link[:22] for link in re.findall(r'(?:src|href)="([^"]*)"', dom)} == {
        "data:image/png;base64,"
    }
    text = " ".join(re.sub(r"<[^>]*>", " ", dom).split())
    for words in (
        "not the legal values",
        "One-day rain, 1/50",
        "under 90% complete 1995",
        "Completeness by year",
        "50-year Gumbel level",
        "hourly temperature",
    ):
        assert words in text
    subprocess.run(
        [*browser, f"--print-to-pdf={tmp_path / 'site.pdf'}", page.as_uri()],
        capture_output=True,
        timeout=120,
        check=True,
    )
    assert b"/Subtype /Image" in (tmp_path / "site.pdf").read_bytes()
