"""Each region's verdict, from its records' ΔX_n."""

from typing import Any

import numpy as np

from xmsc.regions.pooling import Regions
from xmsc.stats import extrapolation
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.estimators import Estimator
from xmsc.stats.extrapolation import FEWEST_RECORDS, Null

OF_REGION = {
    "n_records": "records that were tested",
    "n_unfitted": "records left out because they have no fit",
    "n_kept": "records kept, one for each storm",
    "effective_records": "independent records that would give as much evidence",
    "p_value": "p-value of the check",
    "p_bulk": "p-value of the test of the bulk of the records",
    "p_tail": "p-value of the test of the largest records",
    "bulk_score": "normal score of the bulk test, positive if records are larger than expected",
    "region_shape": "fixed, regional or mean shape",
    "verdict": "verdict of the check",
    "reason": "what the verdict rests on",
}


def _reason(summary: dict[str, Any]) -> str:
    if summary["verdict"] == "undetermined":
        return (
            f"A verdict needs {FEWEST_RECORDS} fitted records, and there are "
            f"{summary['n_records']}."
        )
    if summary["verdict"] == "consistent":
        return "The records are as large as the model expects."
    if summary["verdict"] == "underestimates" and (
        summary["p_tail"] < summary["p_bulk"] or summary["bulk_score"] < 0
    ):
        return "A few records are far larger than the model expects (tail test)."
    size = "larger" if summary["bulk_score"] > 0 else "smaller"
    return f"The records as a whole are {size} than the model expects (bulk test)."


def judge(
    sample: Array, delta: Array, fit: Arrays, regions: Regions, estimator: Estimator | None
) -> tuple[Array, list[dict[str, Any]]]:
    """Each record's chance of a larger ΔX_n, and each region's summary."""
    above, summaries = np.full(delta.shape, np.nan), []
    everyone = regions.members(np.ones(delta.shape, bool))
    for which, region in zip(regions.members(~np.isnan(delta)), everyone, strict=True):
        summary: dict[str, Any] = dict.fromkeys(
            ["effective_records", "p_value", "p_bulk", "p_tail", "bulk_score", "region_shape"],
            np.nan,
        )
        summary |= {
            "n_records": len(which),
            "n_unfitted": len(region) - len(which),
            "verdict": "undetermined",
        }
        if len(which):
            summary["region_shape"] = fit["shape"][which].mean()
            null = Null.of(estimator, summary["region_shape"])
            above[which] = null.above(delta[which], fit["n_years"][which])
            summary["effective_records"] = extrapolation.effective_records(sample, which, null)
        if len(which) >= FEWEST_RECORDS:
            years = np.isfinite(sample[:, which[:: -(-len(which) // 5000)]]).any(1).sum()
            summary |= extrapolation.verdict(
                above[which], summary["effective_records"], max(2, years), null
            )
        summaries.append(summary | {"reason": _reason(summary)})
    return above, summaries
