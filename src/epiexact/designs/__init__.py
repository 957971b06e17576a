"""Study designs: each says which distribution its data have. Internal."""

from ._differences import rate_difference, risk_difference, risk_ratio
from ._pooled import PooledComparison
from ._strata import matched_sets, stratified_odds_ratio, stratified_rate_ratio
from ._trend import odds_trend, rate_trend

__all__ = [
    "PooledComparison",
    "matched_sets",
    "odds_trend",
    "rate_difference",
    "rate_trend",
    "risk_difference",
    "risk_ratio",
    "stratified_odds_ratio",
    "stratified_rate_ratio",
]
