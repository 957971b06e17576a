"""A simulated cohort, and Cox's score taken apart by listing every risk set."""

from itertools import combinations

import numpy as np
import pandas as pd


def cohort(size=120, seed=7):
    """`t` has no ties and `day` many. `ending` is 1 for the event, 2 for a competing one and 0 for censoring."""
    rng = np.random.RandomState(seed)
    x, z, g = rng.binomial(1, 0.5, size), rng.normal(size=size).round(2), rng.choice(list("abc"), size)
    times = rng.exponential([[2.0], [1.0], [3.0]], (3, size))
    times[1] *= np.exp(-0.7 * x - 0.4 * z)
    t, ending = times.min(axis=0), times.argmin(axis=0)
    data = pd.DataFrame({"x": x, "z": z, "g": g, "t": t, "day": np.ceil(8 * t), "ending": ending})
    return data.assign(
        y=(ending == 1).astype(int),
        start=np.floor(data.day * rng.uniform(size=size) * rng.binomial(1, 0.4, size)),
        family=rng.permutation(size) // 3,
        w=rng.uniform(0.3, 4, size).round(2),
        copies=rng.randint(1, 4, size),
        count=rng.poisson(np.exp(1 + 0.5 * x + rng.normal(0, 0.7, size))),
        sampled=rng.uniform(size=size) < 0.5,
        site=rng.randint(0, 2, size),
    )


def discrete_terms(x, eta, time, failed, entry):
    """Yield each failure time with the records' residuals and the information, by listing who might have failed."""
    for now in np.unique(time[failed]):
        rows = np.flatnonzero((entry < now) & (time >= now))
        observed = failed[rows] & (time[rows] == now)
        outcomes = (
            np.array([np.isin(range(len(rows)), c) for c in combinations(range(len(rows)), observed.sum())]) * 1.0
        )
        chances = np.exp(outcomes @ eta[rows])
        chances /= chances.sum()
        risk, totals = chances @ outcomes, outcomes @ x[rows]
        weights = risk if observed.sum() == 1 else risk * (1 - risk) + 1e-200
        residuals = np.zeros(x.shape)
        residuals[rows] = (observed - risk)[:, None] * (x[rows] - weights @ x[rows] / weights.sum())
        centred = totals - chances @ totals
        yield now, residuals, (centred.T * chances) @ centred
