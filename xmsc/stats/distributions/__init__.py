"""The distributions, by name. A positive shape is a heavy tail wherever Hosking has a k."""

from typing import Literal, TypeAlias

from xmsc.stats.distributions.base import Distribution
from xmsc.stats.distributions.gev import GeneralizedExtremeValue
from xmsc.stats.distributions.glo import GeneralizedLogistic
from xmsc.stats.distributions.gno import GeneralizedNormal, Lognormal
from xmsc.stats.distributions.gpd import Exponential, GeneralizedPareto
from xmsc.stats.distributions.gumbel import Gumbel
from xmsc.stats.distributions.kappa import Kappa
from xmsc.stats.distributions.lp3 import LogPearsonIII
from xmsc.stats.distributions.pe3 import PearsonIII
from xmsc.stats.distributions.weibull import Weibull

DistributionName: TypeAlias = Literal[
    "gumbel",
    "gev",
    "glo",
    "gno",
    "gpd",
    "pe3",
    "exponential",
    "kappa",
    "weibull",
    "lognormal",
    "lp3",
]

DISTRIBUTIONS: dict[str, Distribution] = {
    family.name: family
    for family in (
        Gumbel(),
        GeneralizedExtremeValue(),
        GeneralizedLogistic(),
        GeneralizedNormal(),
        GeneralizedPareto(),
        PearsonIII(),
        Exponential(),
        Kappa(),
        Weibull(),
        Lognormal(),
        LogPearsonIII(),
    )
}
