"""Conditional likelihoods from their definitions, in 60-digit arithmetic, with a row for each person."""

from itertools import combinations, permutations

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 60


def by_listing(cases, controls):
    everyone = cases + controls
    return mp.log(mp.fprod(cases) / mp.fsum(map(mp.fprod, combinations(everyone, len(cases)))))


def by_polynomial(cases, controls):
    """The denominator is a coefficient of the product of (1 + wz)."""
    coefficients = [mp.one] + [mp.zero] * len(cases)
    for weight in cases + controls:
        coefficients[1:] = [same + weight * lower for same, lower in zip(coefficients[1:], coefficients, strict=False)]
    return mp.log(mp.fprod(cases) / coefficients[-1])


def marginal(cases, controls):
    rest = mp.fsum(controls)
    orderings = permutations(cases)
    return mp.log(mp.fsum(mp.fprod(w / (rest + mp.fsum(o[i:])) for i, w in enumerate(o)) for o in orderings))


def efron(cases, controls):
    rest, tied = mp.fsum(controls), mp.fsum(cases)
    return mp.fsum(mp.log(w / (rest + tied * (j + 1) / len(cases))) for j, w in enumerate(cases))


def breslow(cases, controls):
    return mp.fsum(mp.log(w / mp.fsum(cases + controls)) for w in cases)


RULES = {"exact": by_polynomial, "marginal": marginal, "efron": efron, "breslow": breslow}


def logistic_sets(cases, total, strata):
    """List each stratum's cases and controls as rows, repeated by their frequencies."""
    rows = np.arange(len(cases))
    return [
        (rows.repeat((cases * (strata == s)).astype(int)), rows.repeat(((total - cases) * (strata == s)).astype(int)))
        for s in np.unique(strata)
    ]


def risk_sets(failed, exit, entry, strata, weights):
    rows, sets = np.arange(len(failed)).repeat(weights.astype(int)), []
    for stratum, time in sorted(set(zip(strata[failed], exit[failed], strict=True))):
        at_risk = rows[(strata[rows] == stratum) & (entry[rows] < time) & (time <= exit[rows])]
        fails = failed[at_risk] & (exit[at_risk] == time)
        sets.append((at_risk[fails], at_risk[~fails]))
    return sets


def derivatives(rule, sets, x, eta):
    """Return the log likelihood of eta + x·beta at beta = 0, its gradient and its information, by differences."""
    step, unit = mp.mpf(10) ** -15, np.eye(x.shape[1], dtype=int)

    def loglik(move):
        weights = [
            mp.exp(e + step * mp.fdot(row, move.tolist())) for e, row in zip(eta.tolist(), x.tolist(), strict=True)
        ]
        return mp.fsum(rule([weights[i] for i in cases], [weights[i] for i in rest]) for cases, rest in sets)

    centre = loglik(np.zeros(x.shape[1]))
    ups, downs = [loglik(u) for u in unit], [loglik(-u) for u in unit]
    bends = [2 * centre - up - down for up, down in zip(ups, downs, strict=True)]
    information = np.diag([float(bend / step**2) for bend in bends])
    for j, k in combinations(range(len(unit)), 2):
        both = 2 * centre - loglik(unit[j] + unit[k]) - loglik(-unit[j] - unit[k])
        information[j, k] = information[k, j] = (both - bends[j] - bends[k]) / (2 * step**2)
    gradient = np.array([float((up - down) / (2 * step)) for up, down in zip(ups, downs, strict=True)])
    return float(centre), gradient, information


def assert_same(found, wanted, tolerance=1e-12, floor=1.0):
    """Compare each of the three, relative to its largest element or to the floor."""
    for got, want in zip(found, wanted, strict=True):
        assert np.isfinite(got).all()
        np.testing.assert_allclose(got, want, rtol=0, atol=tolerance * np.max(np.abs(want), initial=floor))


def at_zero(model, x, eta, frequency=1):
    """Evaluate a model, checking on the way that its row scores give the same gradient."""
    found = model.bind(x, eta)(np.zeros(x.shape[1]))
    scores = model.row_scores(eta)
    scale = max(frequency, np.abs(scores).sum(), np.abs(found.information).max(initial=0))
    assert_same([scores @ x], [found.gradient], 1e-12, floor=scale)
    return found


def firth_gradient(rule, sets, x, eta, root):
    """Return the slopes of half the trace of the information for x·root, by third differences."""
    step = mp.mpf(10) ** -13

    def loglik(move):
        weights = [mp.exp(e + step * m) for e, m in zip(eta.tolist(), move, strict=True)]
        return mp.fsum(rule([weights[i] for i in cases], [weights[i] for i in rest]) for cases, rest in sets)

    def trace(move):
        centre, ends = loglik(move), [move + sign * exact @ column for column in root.T for sign in (1, -1)]
        return mp.fsum(centre - loglik(end) for end in ends) / step**2

    exact = np.vectorize(mp.mpf, otypes=[object])(x)
    return np.array([float((trace(column) - trace(-column)) / (4 * step)) for column in exact.T])
