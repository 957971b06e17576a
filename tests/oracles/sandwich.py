"""Small-sample sandwiches and score tests by their definitions, with dense n×n matrices."""

import numpy as np
from scipy import optimize, stats
from scipy.special import xlogy


def bias_reduced(x, curvature, pearson, clusters, contrast):
    """Return Bell and McCaffrey's standard error and degrees of freedom."""
    z = np.sqrt(curvature)[:, None] * x
    bread = np.linalg.inv(z.T @ z)
    residual_maker = np.eye(len(z)) - z @ bread @ z.T
    columns = []
    for label in np.unique(clusters):
        rows = np.flatnonzero(clusters == label)
        values, vectors = np.linalg.eigh(residual_maker[np.ix_(rows, rows)])
        inverse_roots = np.where(values > 1e-9, np.maximum(values, 1e-9) ** -0.5, 0.0)
        adjusted = (vectors * inverse_roots) @ vectors.T @ z[rows] @ bread @ contrast
        columns.append(residual_maker[:, rows] @ adjusted)
    columns = np.array(columns)
    eigenvalues = np.linalg.eigvalsh(columns @ columns.T)
    return np.linalg.norm(columns @ pearson), eigenvalues.sum() ** 2 / (eigenvalues**2).sum()


def two_group_statistics(cases, totals, constrain):
    """Return Pearson's chi-square and the likelihood ratio of two binomials whose risks are ``constrain(t)``."""
    cases = np.array(cases, dtype=float)
    totals = np.array(totals, dtype=float)

    def deviance(t):
        risks = np.array(constrain(t))
        if not ((risks > 0) & (risks < 1)).all():
            return np.inf
        spared = totals - cases
        return 2 * np.sum(xlogy(cases, cases / (totals * risks)) + xlogy(spared, spared / (totals * (1 - risks))))

    grid = np.linspace(0, 1, 2001)
    start = grid[np.argmin([deviance(t) for t in grid])]
    with np.errstate(invalid="ignore"):
        found = optimize.minimize_scalar(deviance, bounds=(start - 5e-4, start + 5e-4), options={"xatol": 1e-13})
    risks = np.array(constrain(found.x))
    return np.sum((cases - totals * risks) ** 2 / (totals * risks * (1 - risks))), found.fun


def weaker_pvalue(score, ratio, at_edge=False):
    return max(stats.chi2.sf(score, 1), stats.chi2.sf(ratio, 2 if at_edge else 1))
