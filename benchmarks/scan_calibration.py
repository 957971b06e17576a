"""Print the false-alarm table of docs/scans.md: ``python benchmarks/scan_calibration.py``.

There are 100 cases among 10,000 people, and a covariate that trebles the risk and doubles the chance of exposure.
A null exposure's tests depend only on its cases and controls at each level of the covariate, so each distinct draw
is analysed once and counted as often as it came up.
"""

import warnings

import numpy as np
import pandas as pd

import epiexact as ee

DRAWS = 10_000_000
CELLS = pd.DataFrame({"older": [0, 0, 1, 1], "case": [0, 1, 0, 1], "people": [4975, 25, 4925, 75]})
PEOPLE = CELLS.loc[CELLS.index.repeat(CELLS.people)].reset_index(drop=True)
LEVELS = (1e-3, 1e-5)


def draws(exposed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct numbers exposed in each cell, and how often each was drawn."""
    rng = np.random.default_rng(exposed)
    older = rng.binomial(exposed, 2 / 3, DRAWS)
    cases = rng.hypergeometric(25, 4975, exposed - older), rng.hypergeometric(75, 4925, older)
    keys, times = np.unique((older * 100 + cases[0]) * 100 + cases[1], return_counts=True)
    older, younger_cases, older_cases = keys // 10_000, keys // 100 % 100, keys % 100
    return np.column_stack([exposed - older - younger_cases, younger_cases, older - older_cases, older_cases]), times


def wald_and_firth(counts: np.ndarray) -> tuple[float, float]:
    data = pd.concat([CELLS.assign(x=1, people=counts), CELLS.assign(x=0, people=CELLS.people - counts)])
    plain, firth = (ee.logistic("case ~ older + x", data, weights="people", firth=each)["x"] for each in (False, True))
    return plain.wald.pvalue, firth.likelihood.pvalue


def main() -> None:
    print("| exposed | level | score | Wald | Firth | refined |")
    print("|--:" * 6 + "|")
    place = np.concatenate([np.arange(people) for people in CELLS.people])
    for exposed in (5, 10, 20, 50):
        counts, times = draws(exposed)
        columns = place[:, None] < counts.T[np.repeat(range(4), CELLS.people)]
        found = ee.scan(ee.logistic("case ~ older", PEOPLE), columns).to_frame()
        pvalues = np.column_stack([found.score_pvalue, [wald_and_firth(each) for each in counts], found.pvalue])
        for level in LEVELS:
            rates = " | ".join(f"{float(f'{rate:.2g}'):g}" for rate in times @ (pvalues <= level) / DRAWS / level)
            print(f"| {exposed} | {level:.0e} | {rates} |".replace("e-0", "e-"), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ee.EpiexactWarning)
    main()
