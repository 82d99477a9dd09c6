"""The view of Hosking and Wallis's regional analysis."""

import numpy as np
import xarray as xr

from xmsc.present.figures import ratios
from xmsc.present.figures.common import Figure
from xmsc.present.sections import Section, interval, interval_heading, number
from xmsc.present.views.base import drawn, panels_along
from xmsc.present.views.regions import WithRegions
from xmsc.results.descriptions import Regional
from xmsc.results.dimensions import DISTRIBUTION, REGION, RETURN_PERIOD, positions
from xmsc.series.places import label_text
from xmsc.spatial.regions import REGION_INDEX, REGION_NUMBER
from xmsc.stats.distributions import DISTRIBUTIONS
from xmsc.stats.status import describe

_ACCEPTED_Z = 1.64


def _heterogeneity(h1: float) -> str:
    if np.isnan(h1):
        return "One site has no heterogeneity to measure."
    if h1 < 1:
        return f"H1 = {h1:.2f}: acceptably homogeneous."
    if h1 < 2:
        return f"H1 = {h1:.2f}: possibly heterogeneous."
    return (
        f"H1 = {h1:.2f}: heterogeneous. One curve does not suit all sites; divide them with --by."
    )


def _notes(region: xr.Dataset) -> list[str]:
    n_sites = int(region["n_sites"])
    if not n_sites:
        return ["No site has a fit. See the status of each."]
    effective = float(region["effective_records"])
    sites = f"Sites: {n_sites:,}"
    if not np.isnan(effective):
        sites += f", worth about {effective:.0f} independent ones"
    if effective < n_sites / 2:
        sites += ". H1 and Z assume independence, so they mislead here"
    scores = dict(zip(np.ravel(region[DISTRIBUTION]), np.ravel(region["Z"]), strict=True))
    accepted = [name for name, score in scores.items() if abs(score) <= _ACCEPTED_Z]
    listed = ", ".join(f"{name} {number(score, 2)}" for name, score in scores.items())
    return [
        f"{sites}.",
        _heterogeneity(float(region["H1"])),
        f"Z: {listed}. Within ±{_ACCEPTED_Z}: {', '.join(accepted) or 'none'}.",
    ]


class RegionalView(WithRegions[Regional]):
    def listed(self) -> xr.Dataset:
        """Z has a column for each distribution."""
        scores = {
            f"Z_{name}": self.result["Z"].sel({DISTRIBUTION: name}, drop=True)
            for name in self.result[DISTRIBUTION].values
        }
        flat = self.result.drop_dims(DISTRIBUTION).assign(scores)
        return WithRegions(flat, self.description).listed()

    def _at_periods(self, part: xr.Dataset) -> list[xr.Dataset]:
        dims = [dim for dim in part.dims if dim == RETURN_PERIOD]
        return [part.isel(index) for index in positions(part, dims)]

    def _with_interval(self, part: xr.Dataset, name: str, decimals: int | None = None) -> list[str]:
        ends = [] if self.description.ci is None else [interval(part, name, decimals)]
        return [number(part[name], decimals), *ends]

    @property
    def _interval_headings(self) -> list[str]:
        ci = self.description.ci
        return [] if ci is None else [interval_heading(ci)]

    def _growth(self, region: xr.Dataset, where: str) -> Section:
        title = f"Growth curve{where} ({DISTRIBUTIONS[self.description.dist].title})"
        rows = [
            [f"{float(part[RETURN_PERIOD]):g}", *self._with_interval(part, "growth", 3)]
            for part in self._at_periods(region)
        ]
        return Section(title, ["years", "growth", *self._interval_headings], rows, _notes(region))

    def _site_row(self, site: xr.Dataset) -> list[str]:
        row = []
        critical = site["discordancy_critical"]
        if REGION_INDEX in site:
            own = (site[REGION_NUMBER] == site[REGION_INDEX]).values.ravel()
            labels = xr.DataArray(site[REGION].values.ravel())
            row.append(", ".join(map(label_text, labels[own])) or "-")
            critical = critical.where(site[REGION_NUMBER] == site[REGION_INDEX])
        mark = "*" if (site["discordancy"] > critical).any() else " "
        row += [
            number(site["n_years"], 0),
            number(site["l1"]),
            number(site["discordancy"], 2) + mark,
        ]
        for part in self._at_periods(site):
            row += self._with_interval(part, "return_level")
        return [*row, describe(int(site["status"].fillna(1)))]

    def _sites(self) -> Section:
        units = self.description.quantity.units
        title = f"Regional return level of {self.description.quantity.label}"
        title += f", {units}" if units else ""
        if self.is_grid or self.result["status"].size != self.n_records:
            names = [str(name) for name in self.result if str(name).startswith("return_level")]
            return self.summary(title, names, self.statuses())
        headings = ["", *([REGION] if REGION_INDEX in self.result else [])]
        headings += ["years", "mean", "discordancy"]
        for period in np.ravel(self.result[RETURN_PERIOD]):
            headings += [f"{period:g} years", *self._interval_headings]
        rows = [[place, *self._site_row(site)] for place, site in self.each_record()]
        discordant = any(row[headings.index("discordancy")].endswith("*") for row in rows)
        notes = ["* Discordant: look into this site's record."] if discordant else []
        return Section(title, [*headings, "status"], rows, notes)

    def sections(self) -> list[Section]:
        sections = []
        for index in positions(self.result, self.dims("region")):
            region = self.result.isel(index)
            where = f" for {label_text(region[REGION])}" if index else ""
            sections.append(self._growth(region, where))
        return [*sections, self._sites()]

    def figure(self) -> Figure:
        return drawn(panels_along(ratios.lmoment_ratios, self.result, self.dims("region")))
