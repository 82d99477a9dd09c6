"""Tables with known answers, through the commands. A refusal's advice must give the answer too."""

import pytest
import xarray as xr

from tests.helpers import command, shared


def level(tmp_path, name, *flags, method="gumbel"):
    output = tmp_path / "levels.nc"
    assert command(method, shared(f"cases/files/{name}"), "--rp", 50, *flags, "-o", output) == 0
    result = xr.load_dataset(output)
    return result.depth.values.ravel() if method == "idf" else [each.item() for each in result.values()]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("days_across.csv", [87.24]),
        ("months_across.csv", [87.24]),
        ("yyyy_mm_dd.csv", [87.24]),
        ("year_mo_dy.csv", [87.24]),
        ("year_doy.csv", [87.24]),
        ("month_names.csv", [87.24]),
        ("dashed_hour.csv", [87.24]),
        ("no_header_ymd.txt", [87.24]),
        ("r_row_names.txt", [87.24]),
        ("place_block.csv", [87.24]),
        ("no_header.txt", [75.745]),
        ("spanish_year.csv", [75.745]),
        ("dated_maxima_water_years.csv", [75.745]),
        ("airport_reports.csv", [43.793, 65.69]),
        ("buoy.txt", [23.049]),
        ("clock_time.csv", [43.028]),
    ],
)
def test_with_no_flag(tmp_path, name, expected):
    assert level(tmp_path, name) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "method", "flags", "advice", "expected"),
    [
        ("two_digit_year.csv", "gumbel", [], "--first-year", [87.24]),
        ("maxima_by_duration.csv", "idf", [], "--units mm", [30.265, 53.028, 151.49]),
        ("wet_steps_only.csv", "idf", ["--units", "mm", "--duration", "1h,24h"], "--absent zero", [27.63, 40.67]),
        ("minute_column.csv", "idf", ["--units", "mm", "--duration", "1h"], "--absent zero", [27.63]),
    ],
)  # fmt: skip
def test_after_following_the_advice(tmp_path, capsys, name, method, flags, advice, expected):
    assert command(method, shared(f"cases/files/{name}"), *flags) != 0
    assert advice in " ".join(capsys.readouterr().err.split())
    followed = [*flags, *advice.split(), *(["2001"] if advice == "--first-year" else [])]
    assert level(tmp_path, name, *followed, method=method) == pytest.approx(expected, rel=2e-4)


def test_naming_the_time_of_a_table_with_no_header_loses_no_year(tmp_path):
    for name in ("column_1", "1991"):
        found = level(tmp_path, "no_header.txt", "--time-column", name)
        assert found == pytest.approx([75.745], rel=1e-4)
