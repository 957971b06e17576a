"""Small random studies with outliers, and Firth's penalised likelihood on a dense grid of their two coefficients."""

import numpy as np
from scipy.special import expit, logsumexp, softmax

import epiexact as ee

from .regression import quietly

KINDS = ["logit", "matched", "poisson"]


class OutlierStudy:
    """A skewed dose x, beside an intercept or, in 1:2 matched sets, a second term."""

    def __init__(self, kind, seed):
        rng, self.kind = np.random.default_rng(seed), kind
        rows = 3 * rng.integers(4, 12)
        x = (rng.exponential(2, rows) * (rng.random(rows) < 0.7)).round(1)
        other = rng.exponential(1, rows).round(1) if kind == "matched" else np.ones(rows)
        eta = rng.uniform(0, 1) * (x - 1.5)
        if kind == "matched":
            noisy = (eta + rng.gumbel(size=rows)).reshape(-1, 3)
            self.y = (noisy == noisy.max(axis=1, keepdims=True)).ravel() * 1
        else:
            self.y = rng.binomial(1, expit(eta)) if kind == "logit" else rng.poisson(np.exp(-np.abs(eta)))
        for row in rng.choice(np.flatnonzero(self.y == 0), 1 + seed % 2):
            x[row] = round(10 ** rng.uniform(1, 2.5), 1) * (1 if kind == "poisson" else -1)
        self.x, self.names = np.column_stack([other, x]), ["z" if kind == "matched" else "Intercept", "x"]

    def fit(self):
        data = {"y": self.y, "z": self.x[:, 0], "x": self.x[:, 1], "s": np.arange(len(self.y)) // 3}
        if self.kind == "matched":
            return quietly(ee.conditional_logistic, "y ~ z + x", data, strata="s", firth=True)
        return quietly(ee.logistic if self.kind == "logit" else ee.poisson, "y ~ x", data, firth=True)

    def height(self, beta):
        """Return the penalised log likelihood, less a constant, at each row of beta."""
        eta, x = beta @ self.x.T, self.x
        with np.errstate(all="ignore"):
            if self.kind == "matched":  # A set's covariance is a sum over its pairs.
                sets, columns = eta.reshape(len(eta), -1, 3), x.reshape(-1, 3, 2)
                shares, loss = softmax(sets, axis=2), logsumexp(sets, axis=2)
                weights = (shares * np.roll(shares, 1, axis=2)).reshape(eta.shape)
                x = (columns - np.roll(columns, 1, axis=1)).reshape(-1, 2)
            elif self.kind == "logit":
                weights, loss = expit(eta) * expit(-eta), np.logaddexp(0, eta)
            else:
                weights = loss = np.exp(eta)
            areas = (np.outer(x[:, 0], x[:, 1]) - np.outer(x[:, 1], x[:, 0])) ** 2
            determinant = ((weights @ areas) * weights).sum(axis=1) / 2
            return np.nan_to_num(eta @ self.y - loss.sum(axis=1) + np.log(determinant) / 2, nan=-np.inf, posinf=-np.inf)

    def grid(self, size):
        """Return coefficients that crowd about x = 0, where the outliers act, and the height at each."""
        line = np.linspace(-1, 1, size)
        beta = np.stack(np.meshgrid(np.sinh(2.7 * line), 0.004 * np.sinh(8 * line)), axis=2).reshape(-1, 2)
        return beta, self.height(beta)
