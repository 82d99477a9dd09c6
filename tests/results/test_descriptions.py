import dataclasses
import json

import numpy as np
import pytest
import xarray as xr

import xmsc
from tests.helpers import ROOT, daily
from xmsc.results.attributes import as_dataset
from xmsc.results.descriptions import KINDS
from xmsc.results.stored import FORMAT, attributes_of, description_of

STORED = ROOT / "tests" / "stored"
GUST = daily(20, (2, 3))


@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.nc")), ids=lambda path: path.stem)
def test_a_stored_description_is_the_same_once_written_again(path):
    result = xr.load_dataset(path, decode_timedelta=True)
    if "xmsc_model" not in result.attrs:
        result = result[next(iter(result.data_vars))]
    description = description_of(result)
    if "xmsc_model" in result.attrs:
        assert type(description) is KINDS[json.loads(result.xmsc_model)["kind"]]
        assert description_of(result.assign_attrs(attributes_of(description))) == description
    else:
        assert description.kind == "result"


def test_fits_of_format_2_still_pass_their_checksums():
    """These files never change. They hold fits to synthetic gusts, and their intervals."""
    paths = sorted((STORED / "format_2").glob("*.nc"))
    assert paths
    for path in paths:
        fit = xr.load_dataset(path)
        assert fit.xmsc_format == 2
        found = fit.msc.return_level(50, year=2020, ci=0.9)
        np.testing.assert_allclose(found.gust_upper, fit.upper_when_stored, rtol=1e-6)
        with pytest.raises(xmsc.XmscError, match="arithmetic"):
            fit.assign(fit_checksum=fit.fit_checksum / 2).msc.return_level(50, year=2020)


def test_descriptions_are_frozen():
    description = description_of(GUST.msc.fit())
    with pytest.raises(dataclasses.FrozenInstanceError):
        description.model.dist = "gev"


@pytest.mark.parametrize(
    ("make", "roles"),
    [
        (lambda g: g.msc.gumbel([10, 50]), {"return_period": "asked"}),
        (lambda g: g.msc.fit(pool="lon"), {"lon": "sample", "year": "sample"}),
        (lambda g: g.msc.fit().msc.return_period([80, 90]), {"level": "asked"}),
        (lambda g: g.msc.fit_peaks(60), {"peak": "sample"}),
        (lambda g: g.rename(time="t").msc.peaks(60), {"t": "sample"}),
        (lambda g: g.msc.delta_x(by="lat"), {"region": "region"}),
    ],
)
def test_a_result_records_which_dimensions_are_records(make, roles):
    result = as_dataset(make(GUST))
    assert result.xmsc_format == FORMAT
    recorded = json.loads(result.xmsc_model)["dimensions"]
    assert recorded == {"lat": "record", "lon": "record"} | roles
    changed = result.rename(lat="y").expand_dims("member")
    assert {"y", "member"} <= set(description_of(changed).dims_of(changed, "record"))


@pytest.mark.parametrize("text", ["{", "[]", '{"kind": "fit"}'])
def test_a_damaged_description_is_named(text):
    with pytest.raises(xmsc.XmscError, match="xmsc_model of this result is damaged"):
        GUST.msc.fit().assign_attrs(xmsc_model=text).msc.return_level()
