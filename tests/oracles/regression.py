"""Small random studies, with their likelihoods and separation worked out by other means than the library's."""

import warnings
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.optimize import linprog, minimize
from scipy.special import expit, gammaln, logsumexp

import epiexact as ee

KINDS = ["logit", "poisson", "cloglog", "matched", "cox"]
HALF_CHI_SQUARE = 1.920729410347062  # At 95%.


def quietly(model, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ee.EpiexactWarning)
        return model(*args, **options)


def assert_same_fit(first, second, rtol=1e-9):
    np.testing.assert_allclose(first.coef, second.coef, rtol=rtol, atol=1e-12)
    np.testing.assert_allclose(first.se, second.se, rtol=rtol)
    np.testing.assert_allclose(first.loglik, second.loglik, rtol=rtol)


def cohort(rows=120, seed=1):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=rows), rng.integers(0, 2, rows)
    return pd.DataFrame(
        {
            "y": rng.binomial(1, expit(x + z - 0.5)),
            "x": x,
            "z": z,
            "g": rng.choice(list("abc"), rows),
            "year": rng.integers(1990, 2010, rows),
            "s": np.arange(rows) // 6,
            "t": rng.integers(1, 30, rows),
            "w": rng.integers(1, 4, rows),
        }
    )


class Study:
    """One model of a frame with the columns y, s (stratum) and t (time)."""

    def __init__(self, kind, data, names):
        self.kind, self.data, self.names = kind, data, names
        self.y, self.x = data["y"].to_numpy(), data[names].to_numpy(dtype=float)
        self.conditional = kind in ("matched", "cox")
        if not self.conditional:
            self.x = np.column_stack([np.ones(len(data)), self.x])
        s, t = data["s"].to_numpy(), data["t"].to_numpy()
        rivals = t[None] >= t[:, None] if kind == "cox" else (s[None] == s[:, None]) & (self.y == 0)
        self.rivals = rivals & (self.y == 1)[:, None]
        if kind == "matched":
            sets = [np.flatnonzero(s == label) for label in set(s)]
            self.subsets = [np.array(list(combinations(rows, self.y[rows].sum())), dtype=int) for rows in sets]

    @classmethod
    def tiny(cls, kind, seed):
        rng = np.random.default_rng(seed)
        rows, names = rng.integers(6, 16), list("abcd")[: rng.integers(1, 5)]
        choices = [[rng.integers(0, 2, rows), rng.integers(0, 4, rows), rng.normal(size=rows).round(1)] for _ in names]
        data = pd.DataFrame({name: each[rng.integers(3)] for name, each in zip(names, choices, strict=True)})
        eta = 1.5 * (data - data.mean()).to_numpy() @ rng.normal(size=len(names))
        y = rng.poisson(np.exp(np.minimum(eta, 3) - 1)) if kind == "poisson" else rng.binomial(1, expit(eta))
        y[:2] = 1, 0
        return cls(kind, data.assign(y=y, s=np.arange(rows) // 5, t=rng.integers(1, 6, rows)), names)

    def fit(self, **options):
        model, own = {
            "poisson": (ee.poisson, {}),
            "matched": (ee.conditional_logistic, {"strata": "s"}),
            "cox": (ee.cox, {"time": "t", "ties": "breslow"}),
        }.get(self.kind, (ee.logistic, {"link": self.kind}))
        return quietly(model, "y ~ " + " + ".join(self.names), self.data, **own, **options)

    def loglik(self, eta):
        y = self.y
        if self.kind == "matched":
            return y @ eta - sum(logsumexp(eta[subsets].sum(axis=1)) for subsets in self.subsets)
        if self.kind == "cox":
            return y @ eta - logsumexp(np.where(self.rivals[y == 1], eta, -np.inf), axis=1).sum()
        if self.kind == "logit":
            return y @ eta - np.logaddexp(0, eta).sum()
        mean = np.exp(np.clip(eta, -600, 600))
        if self.kind == "poisson":
            return (y * eta - mean - gammaln(y + 1)).sum()
        return np.where(y, np.log(-np.expm1(-mean)), -mean).sum()

    def highest(self, x, offset=0.0):
        """The greatest log likelihood that a general optimiser finds."""
        offset = offset + np.zeros(len(x))
        if not x.shape[1]:
            return self.loglik(offset)
        start = np.linalg.lstsq(x, -offset, rcond=None)[0]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return -minimize(lambda beta: -self.loglik(offset + x @ beta), start, options={"gtol": 1e-6}).fun

    def destinations(self, kept):
        """By linear programming over every constraint: 0 for a finite estimate, ±inf, or NaN for a free one."""
        x = self.x[:, kept]
        if self.conditional:
            cases, rivals = np.nonzero(self.rivals)
            cone = x[cases] - x[rivals]
        else:
            cone = np.vstack([x[self.y > 0], -x if self.kind == "poisson" else -x[self.y == 0]])

        def can_rise(way):
            return linprog(-way, A_ub=-cone, b_ub=np.zeros(len(cone)), bounds=(-1, 1)).fun < -1e-7

        ends = {(False, False): 0.0, (True, False): np.inf, (False, True): -np.inf, (True, True): np.nan}
        return np.array([ends[can_rise(way), can_rise(-way)] for way in np.eye(len(kept))])


def numerical_gradient(function, point, step=1e-5):
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h in step * np.eye(len(point))])
