"""How well and how fast `interpolate` works. The tables are in docs/sites.md.

python -m benchmarks.interpolation [pcic] [idf] [levels] [speed]
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import xmsc
from benchmarks.table import heading, row
from benchmarks.timing import in_process
from xmsc.stats.sphere import on_sphere

DATA = Path(__file__).parents[2] / "shared" / "data"
PCIC = {
    "Snow load (ln)": ("sl50_*.csv", "SL50", "snw_CanRCM4*.nc"),
    "Degree-days (ln)": ("hdd_Tmax*.csv", "HDD", "hdd_CanRCM4*.nc"),
    "January 2.5% (°C)": ("janT*.csv", "TJan2.5", "tas_*.nc"),
}
FOLDS = 20
WEST_OF = -114


def held_out(data, background=None, folds=FOLDS):
    """Each station's estimate, with everything fitted again to the other folds alone."""
    fold = np.random.default_rng(0).permutation(data.sizes["station"]) % folds
    parts = []
    for n in range(folds):
        to = data.isel(station=fold == n)
        found = data.isel(station=fold != n).msc.interpolate(to, background=background)
        parts.append(found.reset_coords(drop=True).drop_vars("source", errors="ignore"))
    return xr.concat(parts, "station").reindex(station=data.station)


def of_nearest_other(values):
    points = on_sphere(values.lat.values, values.lon.values)
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    np.fill_diagonal(distances, np.inf)
    return values.values[distances.argmin(1)]


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def pcic_row(title, values, background):
    name = values.name
    in_logs = "(ln)" in title
    scaled = np.log if in_logs else np.asarray
    error = f"{name}_loo_log_error" if in_logs else f"{name}_loo_error"
    found = held_out(values, background)
    errors = [
        rms(scaled(of_nearest_other(values)) - scaled(values)),
        values.msc.interpolate((50, -100))[error],
        values.msc.interpolate((50, -100, 500), background=background)[error],
        rms(scaled(found[name]) - scaled(values)),
    ]
    covered = (found[f"{name}_lower"] <= values) & (values <= found[f"{name}_upper"])
    west = values.lon < WEST_OF
    shares = [f"{float(covered[side].mean()):.1%}" for side in (west, ~west)]
    row(title, f"{values.size:,}", *(f"{float(each):.3g}" for each in errors), *shares)


def pcic():
    folder = DATA / "pcic-mapping"
    heading(
        *("Value", "Stations", "Nearest station", "Stations only", "With elevation and background"),
        *(f"The same, {FOLDS}-fold", "Covered, west", "Covered, east"),
    )
    for title, (table, name, field) in PCIC.items():
        values = xmsc.open_records(folder / table, kind="sites")[name]
        background = xr.load_dataset(next(folder.glob(field)))
        pcic_row(title, values, background)
        if "snw" in background:
            land = background.snw.squeeze().stack(land=[...]).dropna("land")
            cells = land.reset_index("land").msc.at(values.lat, values.lon, within_km=1000)
            near = values[cells.distance_km.values < 100]
            pcic_row("Those within 100 km of the model's land (ln)", near, background)


def idf():
    """A station's own level has its own error, so the two intervals are combined."""
    rain = xmsc.open_records(DATA / "eccc-idf" / "v3-30").rain
    heading("50-year depth in", "Nearest station (ln)", "Interpolated (ln)", "Covered")
    for title, duration in {"15 min": 2, "1 h": 4, "24 h": 8}.items():
        levels = rain.isel(duration=duration).msc.gumbel(50, ci=0.95).dropna("station")
        own = np.log(levels)
        found = np.log(held_out(levels))
        errors = [of_nearest_other(own.rain) - own.rain.values, (found.rain - own.rain).values]
        reach = np.hypot(*(each.rain_upper - each.rain_lower for each in (own, found))) / 2
        covered = float((np.abs(errors[1]) <= reach).mean())
        row(title, *(f"{rms(each):.3f}" for each in errors), f"{covered:.1%}")


def scattered(rng, count, south_west=(43, -81), north_east=(47, -75)):
    lat, lon = rng.uniform(south_west, north_east, (count, 2)).T
    return xr.Coordinates({"lat": ("station", lat), "lon": ("station", lon)})


def synthetic_network(rng, n_stations, n_sites, spread, storm_km):
    """Annual maxima at the stations, the other sites, and the true 50-year levels at those."""
    from scipy import stats

    places = scattered(rng, n_stations + n_sites)
    points = on_sphere(places["lat"].values, places["lon"].values)
    distances = np.linalg.norm(points[:, None] - points, axis=-1)

    def fields(km, count):
        return (
            np.linalg.cholesky(np.exp(-distances / km)) @ rng.normal(size=(len(points), count))
        ).T

    location = 40 * np.exp(spread * fields(200, 1)[0])
    maxima = location * (1 + 0.3 * stats.gumbel_r.ppf(stats.norm.cdf(fields(storm_km, 60))))
    maxima[np.arange(60)[:, None] < rng.integers(0, 46, len(points))] = np.nan
    rain = xr.DataArray(maxima, places, ("year", "station"), name="rain", attrs={"units": "mm"})
    rain = rain.assign_coords(year=np.arange(1961, 2021))
    truth = location * (1 + 0.3 * stats.gumbel_r.ppf(0.98))
    return rain[:, :n_stations], rain[0, n_stations:], truth[n_stations:]


def levels(regions=100):
    heading(
        "Stations", "True spread", "Storms", "Nearest station", "Interpolated", "Bias", "Covered"
    )
    for n_stations in (8, 60):
        for spread in (0.03, 0.2):
            for storm_km in (1, 50, 300):
                rng = np.random.default_rng(0)
                of_nearest, errors, covered = [], [], []
                for _ in range(regions):
                    rain, sites, truth = synthetic_network(rng, n_stations, 25, spread, storm_km)
                    own = rain.msc.gumbel(50, ci=0.95)
                    found = own.msc.interpolate(sites)
                    of_nearest.append(np.log(own.rain.msc.at(sites.lat, sites.lon).values / truth))
                    errors.append(np.log(found.rain.values / truth))
                    covered.append((found.rain_lower <= truth) & (truth <= found.rain_upper))
                sizes = [f"{rms(each):.1%}" for each in (of_nearest, errors)]
                scores = [*sizes, f"{np.mean(errors):+.1%}", f"{np.mean(covered):.1%}"]
                row(n_stations, f"{spread:.0%}", f"{storm_km} km", *scores)


def to_a_million_cells(n_stations):
    """With elevations and a background, which are both of use."""
    rng = np.random.default_rng(0)

    def relief(data):
        return 800 + 700 * np.sin(data.lat * 1.3) * np.cos(data.lon * 0.9)

    def climate(data):
        return np.exp(0.4 * np.sin(data.lat * 2.1 + 1) * np.sin(data.lon * 1.7))

    grid = xr.Dataset(
        coords={"lat": np.linspace(42, 62, 1000), "lon": np.linspace(-130, -60, 1000)}
    )
    stations = scattered(rng, n_stations, (42, -130), (62, -60)).to_dataset()
    logs = np.sin(stations.lon / 5) / 3 + relief(stations) / 2000 + rng.normal(0, 0.05, n_stations)
    snow = (
        (np.exp(logs) * climate(stations)).rename("snow").assign_coords(elevation=relief(stations))
    )
    start = time.process_time()
    found = snow.msc.interpolate(grid.assign(elevation=relief(grid)), background=climate(grid))
    assert np.isfinite(found.snow_upper).all()
    assert "elevation, background" in found.snow_kriging.item()
    return time.process_time() - start


def speed():
    heading("Stations to 1,000,000 cells", "Time", "Peak memory")
    for n_stations in (300, 2000, 10_000):
        code = f"import benchmarks.interpolation as b; b.to_a_million_cells({n_stations})"
        used = in_process("-c", code, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
        row(f"{n_stations:,}", f"{used.seconds:.0f} s", f"{used.gigabytes:.2f} GB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xmsc.XmscWarning)
    for study in (pcic, idf, levels, speed):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            study()
            print()
