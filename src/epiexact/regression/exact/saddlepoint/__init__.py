"""The profile of one combination of coefficients, as the saddlepoint rows read it; it serves the likelihood rows too."""

from ._profile import CombinationProfile, Profiles
