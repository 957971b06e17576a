"""Inference by brute force in mpmath: every outcome's weight from binomial coefficients, and plain bisection."""

from fractions import Fraction
from math import comb, factorial

import mpmath as mp

mp.mp.dps = 50
TIE = mp.mpf(10) ** -35


def exactly(x):
    x = Fraction(x)
    return mp.mpf(x.numerator) / x.denominator


def rising_root(function, low=-200, high=200):
    low, high = mp.mpf(low), mp.mpf(high)
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return mp.findroot(function, (low, high), solver="anderson", tol=1e-60, verify=False)


class Law:
    """P(T = t) ∝ weights[t]·θ^t, with one outcome observed."""

    def __init__(self, weights, observed):
        self.weights = {t: exactly(w) for t, w in sorted(weights.items()) if w}
        self.observed = observed
        self.at_edge = {-1: observed == min(self.weights), 1: observed == max(self.weights)}
        self._peaks = {}

    def probabilities(self, theta):
        terms = {t: w * theta**t for t, w in self.weights.items()}
        total = mp.fsum(terms.values())
        return {t: term / total for t, term in terms.items()}

    def tail(self, theta, direction, share=1):
        p = self.probabilities(theta)
        return mp.fsum(q for t, q in p.items() if (t - self.observed) * direction > 0) + share * p[self.observed]

    def moments(self, theta):
        p = self.probabilities(theta)
        mean = mp.fsum(t * q for t, q in p.items())
        return mean, mp.fsum((t - mean) ** 2 * q for t, q in p.items())

    def estimate(self, t=None):
        t = self.observed if t is None else t
        if t in (min(self.weights), max(self.weights)):
            return mp.mpf(0) if t == min(self.weights) else mp.inf
        return mp.exp(rising_root(lambda beta: self.moments(mp.exp(beta))[0] - t))

    def peak(self, t):
        if t not in self._peaks:
            best = self.estimate(t)
            self._peaks[t] = mp.mpf(1) if best in (0, mp.inf) else self.probabilities(best)[t]
        return self._peaks[t]

    def ranks(self, theta, rule):
        p = self.probabilities(theta)
        if rule == "minlike":
            return p
        if rule == "likelihood":
            return {t: q / self.peak(t) for t, q in p.items()}
        return {t: min(mp.fsum(p[s] for s in p if s <= t), mp.fsum(p[s] for s in p if s >= t)) for t in p}

    def pvalue(self, theta, alternative="two-sided", rule="central", midp=False):
        theta, share = theta if isinstance(theta, mp.mpf) else exactly(theta), mp.mpf(0.5 if midp else 1)
        if len(self.weights) == 1:
            return mp.mpf(1)
        if alternative != "two-sided":
            return self.tail(theta, 1 if alternative == "greater" else -1, share)
        if rule == "central":
            return min(1, 2 * self.tail(theta, 1, share), 2 * self.tail(theta, -1, share))
        ranks = self.ranks(theta, rule)
        gaps = {t: rank / ranks[self.observed] - 1 for t, rank in ranks.items()}
        p = self.probabilities(theta)
        return mp.fsum(p[t] * (share if abs(gap) < TIE else 1) for t, gap in gaps.items() if gap < TIE)

    def tail_limit(self, side, tail, share=1):
        if self.at_edge[side]:
            return mp.inf if side > 0 else mp.mpf(0)
        return mp.exp(rising_root(lambda beta: -side * mp.log(self.tail(mp.exp(beta), -side, share) / tail)))

    def likelihood_root(self, theta):
        deviance = 2 * mp.log(self.peak(self.observed) / self.probabilities(theta)[self.observed])
        return mp.sign(self.observed - self.moments(theta)[0]) * mp.sqrt(max(deviance, 0))

    def score_root(self, theta):
        mean, variance = self.moments(theta)
        return (self.observed - mean) / mp.sqrt(variance)

    def root_limit(self, root, side, tail):
        if self.at_edge[side]:
            return mp.inf if side > 0 else mp.mpf(0)
        z = mp.sqrt(2) * mp.erfinv(1 - 2 * tail)
        return mp.exp(rising_root(lambda beta: -root(mp.exp(beta)) - side * z, -60, 60))


def binomial(k, n, factor=1):
    return Law({t: comb(n, t) * Fraction(factor) ** t for t in range(n + 1)}, k)


def poisson(k, expected, last=400):
    return Law({t: Fraction(expected) ** t / factorial(t) for t in range(last)}, k)


def hypergeometric_weights(table):
    (a, b), (c, d) = table
    return {t: comb(a + b, t) * comb(c + d, a + c - t) for t in range(min(a + b, a + c) + 1)}


def hypergeometric(table):
    return Law(hypergeometric_weights(table), table[0][0])


def assert_close(got, want, rel=1e-12):
    want = float(want)
    assert got == want or abs(got - want) <= rel * abs(want), f"{got!r} is not {want!r}"


def assert_rows_match(result, law, null, alpha, reported=lambda theta: theta, rel=1e-12):
    """Check the four conditional rows of a two-sided, central result."""
    tail, null = exactly(alpha) / 2, exactly(null)
    assert_close(result.exact.estimate, reported(law.estimate()), rel)
    if not any(law.at_edge.values()):
        assert_close(result.midp.estimate, reported(law.tail_limit(1, 0.5, 0.5)), rel)
    for row, share in ((result.exact, 1), (result.midp, 0.5)):
        assert_close(row.pvalue, law.pvalue(null, midp=share < 1), rel)
        assert_close(row.low, reported(law.tail_limit(-1, tail, share)), rel)
        assert_close(row.high, reported(law.tail_limit(1, tail, share)), rel)
    for row, root in ((result.likelihood, law.likelihood_root), (result.score, law.score_root)):
        assert_close(row.pvalue, mp.erfc(abs(root(null)) / mp.sqrt(2)), rel)
        assert_close(row.low, reported(law.root_limit(root, -1, tail)), rel)
        assert_close(row.high, reported(law.root_limit(root, 1, tail)), rel)
