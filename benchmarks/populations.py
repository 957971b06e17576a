"""Small, sparse studies with a known effect of ``x`` and a covariate ``z``, for the simulations of regression."""

import numpy as np
from scipy.special import expit, logit

Data = dict[str, np.ndarray]


def people(rng: np.random.Generator, size: int, exposed: int) -> Data:
    """Return a fixed number of exposed people among others, with a covariate from 0 to 1."""
    return {"x": (rng.permutation(size) < exposed) * 1, "z": rng.random(size)}


def clusters(rng: np.random.Generator, count: int, exposed: int, size: int) -> Data:
    """Return clusters ``g`` whose sizes vary threefold, of which the first are exposed."""
    g = np.repeat(np.arange(count), rng.integers(size // 2, size * 3 // 2 + 1, count))
    return {"g": g, "x": (g < exposed) * 1, "z": rng.random(len(g))}


def clustered_outcomes(rng: np.random.Generator, data: Data, risks: np.ndarray, correlation: float) -> np.ndarray:
    """Draw yes/no outcomes whose mean is a risk for each cluster, with this correlation within clusters."""
    precision = 1 / correlation - 1
    return rng.binomial(1, rng.beta(precision * risks, precision * (1 - risks))[data["g"]])


def with_odds_ratio(risk: float | np.ndarray, ratio: float | np.ndarray) -> np.ndarray:
    return expit(logit(risk) + np.log(ratio))


def follow_up(rng: np.random.Generator, rates: np.ndarray) -> Data:
    """Return exponential times ``t`` with the events ``y``, censored evenly between 0.5 and 1.5."""
    onset = rng.exponential(1 / rates)
    end = rng.uniform(0.5, 1.5, len(rates))
    return {"t": np.minimum(onset, end), "y": (onset < end) * 1}


def matched_sets(rng: np.random.Generator, sets: int, size: int, exposure: float, ratio: float) -> Data:
    """Return sets ``s`` of one case each."""
    x = rng.random((sets, size)) < exposure
    z = rng.random((sets, size))
    case = np.argmax(np.log(ratio) * x + z + rng.gumbel(size=x.shape), axis=1)
    y = np.arange(size) == case[:, None]
    return {"s": np.arange(x.size) // size, "x": x.ravel() * 1, "z": z.ravel(), "y": y.ravel() * 1}
