"""The profile of a combination of coefficients, which the saddlepoint and likelihood rows read."""

from ._joint import adjusted_ratio
from ._profile import CombinationProfile, Profiles
