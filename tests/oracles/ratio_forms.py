"""Small random studies in a power form, with their likelihood sampled densely over the whole of its range."""

from itertools import combinations

import numpy as np
from scipy.special import expit, gammaln, logsumexp

import epiexact as ee

from .regression import quietly

KINDS = ["poisson", "logit", "matched", "cox"]


class PowerStudy:
    """A ratio (1 + rho·xβ)^(1/rho) of a yes/no exposure, a dose and perhaps a third term."""

    def __init__(self, kind, rho, seed, terms=2):
        self.kind, self.rho, self.names = kind, rho, list("abc")[:terms]
        rng = self.rng = np.random.default_rng(seed)
        rows = 4 * rng.integers(4, 12) if kind == "matched" else rng.integers(8, 20)
        doses = rng.choice([0, 0.5, 1, 3], rows) if seed % 3 else rng.exponential(size=rows).round(1)
        self.x = np.column_stack([np.arange(rows) % 3 == 0, doses, rng.integers(0, 3, rows)])[:, :terms]
        eta, self.n = self.x @ rng.normal(0.2, 0.6, terms), rng.integers(5, 20, rows)
        if kind == "matched":
            noisy = (eta + rng.gumbel(size=rows)).reshape(-1, 4)
            self.y = (noisy == noisy.max(axis=1, keepdims=True)).ravel() * 1
        elif kind == "cox":
            self.n, self.y = rng.exponential(np.exp(-eta)), rng.binomial(1, 0.6, rows)
        else:
            self.y = rng.binomial(self.n, expit(eta - eta.mean() - rng.uniform(1.5, 3.5)))
        self.y[0] += not self.y.any()

    def fit(self, form=None):
        data = dict(zip(self.names, self.x.T, strict=True), y=self.y, n=self.n, s=np.arange(len(self.y)) // 4)
        model, options = {
            "poisson": (ee.poisson, {"time": "n"}),
            "logit": (ee.logistic, {"total": "n"}),
            "matched": (ee.conditional_logistic, {"strata": "s"}),
            "cox": (ee.cox, {"time": "n"}),
        }[self.kind]
        return quietly(model, "y ~ " + " + ".join(self.names), data, form=form or ee.PowerRatio(self.rho), **options)

    def _loglik(self, eta):
        """Return the log likelihood of each row of eta, with an intercept near its best."""
        y, n = self.y, self.n
        if self.kind == "matched":
            return eta @ y - logsumexp(eta.reshape(len(eta), -1, 4), axis=2).sum(axis=1), None
        if self.kind == "cox":
            order = np.argsort(-n)
            return (eta[:, order] - np.logaddexp.accumulate(eta[:, order], axis=1)) @ y[order], None
        level = np.log(y.sum()) - logsumexp(eta + np.log(n), axis=1)
        for _ in range(3 * (self.kind == "logit")):
            p = expit(eta + level[:, None])
            level += np.clip((y.sum() - p @ n) / (p * (1 - p) @ n + 1e-9), -2, 2)
        level += self.rng.normal(size=len(eta)) * (np.arange(len(eta)) % 4 == 0) / np.sqrt(y.sum())
        eta = eta + level[:, None]
        if self.kind == "logit":
            return eta @ y - np.logaddexp(0, eta) @ n, level
        return eta @ y - np.exp(eta) @ n + y @ np.log(n) - gammaln(y + 1).sum(), level

    def sample(self, draws):
        """Return log likelihoods and coefficients at mixtures of the corners, infinite ones included."""
        forms = np.column_stack([np.ones(len(self.y) + 1), self.rho * np.vstack([0 * self.x[0], self.x])])
        corners = {}
        for some in combinations(np.unique(forms, axis=0), forms.shape[1] - 1):
            _, sizes, axes = np.linalg.svd(some)
            for corner in (axes[-1], -axes[-1]) if sizes[-1] > 1e-9 else ():
                if (forms @ corner).min() > -1e-12:
                    corners[tuple(forms @ corner < 1e-12)] = np.where(np.abs(corner) < 1e-12, 0, corner)
        bases = np.array([np.where(zero, 0, forms @ corner) for zero, corner in corners.items()])
        corners = np.array(list(corners.values()))
        depths = abs(self.rho) * self.rng.choice([0.5, 1, 2, 5, 15], (draws, 1))
        logs = depths * self.rng.normal(size=(draws, len(corners)))
        for _ in range(4):  # Each round adds copies of the best so far, a little disturbed.
            shares = np.exp(logs - logs.max(axis=1, keepdims=True))
            log_bases = np.log(shares @ bases)
            loglik, level = self._loglik((log_bases[:, 1:] - log_bases[:, :1]) / self.rho)
            last, best = shares, logs[np.argsort(-loglik)[:20]].repeat(draws // 200, axis=0)
            jitter = abs(self.rho) * self.rng.choice([0.03, 0.3, 3], (len(best), 1))
            logs = np.vstack([logs, best + jitter * self.rng.normal(size=best.shape)])
        coefficients = dict(zip(self.names, (last @ corners[:, 1:] / (last @ bases[:, :1])).T, strict=True))
        return loglik, coefficients if level is None else coefficients | {"Intercept": np.exp(level)}
