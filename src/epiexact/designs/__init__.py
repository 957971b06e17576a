"""Study designs: each says which distribution its data have. Internal."""

from ._differences import rate_difference, risk_difference, risk_ratio
from ._fisher import fisher_exact
from ._pooled import PooledComparison
from ._single import matched_pairs, odds_ratio, proportion, rate, rate_ratio, smr
from ._strata import matched_sets, stratified_odds_ratio, stratified_rate_ratio
from ._trend import odds_trend, rate_trend

__all__ = [
    "PooledComparison",
    "fisher_exact",
    "matched_pairs",
    "matched_sets",
    "odds_ratio",
    "odds_trend",
    "proportion",
    "rate",
    "rate_difference",
    "rate_ratio",
    "rate_trend",
    "risk_difference",
    "risk_ratio",
    "smr",
    "stratified_odds_ratio",
    "stratified_rate_ratio",
]
