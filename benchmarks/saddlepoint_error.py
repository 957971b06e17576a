"""Print the tables of docs/small-samples.md: ``python benchmarks/saddlepoint_error.py [enumeration|joint|coverage]``.

Every study is simulated from a fixed seed.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import epiexact as ee
from epiexact._base.frozen import behind

METHODS = ("saddlepoint_midp", "likelihood", "wald")


def study(rng, people, covariates, *, share=0.3, binary=True):
    """A true odds ratio of 3 for a yes/no exposure x, and of 1.5 for each other covariate."""
    others = rng.normal(size=(people, covariates))
    x = rng.random(people) < 1 / (1 + np.exp(0.5 - 0.5 * others[:, 0]))
    others = (others > 0) - 0.5 if binary else others
    eta = np.log(3) * (x - 0.4) + np.log(1.5) * others.sum(axis=1) + np.log(share / (1 - share))
    data = pd.DataFrame(others + 0.5 * binary).add_prefix("z")
    return data.assign(x=x, y=rng.random(people) < 1 / (1 + np.exp(-eta)))


def errors(result):
    """Each method's relative error against enumerated mid-p: of the p-value, and of the worse finite limit."""
    want = result.midp
    limits = [side for side in ("low", "high") if 0 < getattr(want, side) < np.inf]
    rows = [getattr(result, method) for method in METHODS]
    found = [abs(row.pvalue / want.pvalue - 1) for row in rows]
    found += [max(abs(getattr(row, side) / getattr(want, side) - 1) for side in limits) for row in rows]
    return np.nan_to_num(found, nan=np.inf)


def percent(share):
    return "fails" if not np.isfinite(share) else f"{100 * share:.2g}%" if share < 0.995 else f"{100 * share:.0f}%"


def summary(values):
    return [f"{percent(a)} ({percent(b)})" for a, b in np.quantile(values, [0.5, 0.9], axis=0, method="lower").T]


def enumeration():
    print("| people | covariates | studies | p: saddlepoint | LR | Wald | limit: saddlepoint | LR | Wald |")
    print("|--:" * 9 + "|")
    by_flag = {True: [], False: []}
    sizes = [
        (15, 2, 150),
        (20, 5, 150),
        (40, 2, 100),
        (40, 5, 100),
        (100, 2, 60),
        (100, 4, 30),
        (300, 2, 30),
        (1000, 2, 10),
    ]
    for people, covariates, studies in sizes:
        rng, found = np.random.default_rng([people, covariates]), []
        for _ in range(studies):
            result = ee.logistic("y ~ .", study(rng, people, covariates))["x"]
            try:
                if np.isnan(result.likelihood.estimate):
                    continue
                found.append(errors(result))
            except ee.UnavailableError:  # Conditioning left a single outcome.
                continue
            by_flag[bool(behind(result.saddlepoint_midp).remark())].append(found[-1])
        print(f"| {people:,} | {covariates} | {len(found)} |", " | ".join(summary(found)), "|", flush=True)
    for flag, found in by_flag.items():
        print(f"| {'called rough' if flag else 'the rest'} | | {len(found)} |", " | ".join(summary(found)), "|")


def joint():
    print("| people | terms tested | studies | adjusted likelihood ratio | likelihood ratio | adjusted is closer |")
    print("|--:" * 6 + "|")
    for people, tested, covariates in [(40, 2, 3), (60, 3, 3), (100, 2, 3), (100, 3, 3)]:
        rng, found = np.random.default_rng([people, tested]), []
        for _ in range(60):
            tests = ee.logistic("y ~ .", study(rng, people, covariates)).test(
                ["x", "z0", "z1"][:tested], rule="minlike"
            )
            try:
                found.append([abs(row.pvalue / tests.midp.pvalue - 1) for row in (tests.skovgaard, tests.likelihood)])
            except ee.UnavailableError:
                continue
        closer = percent(np.mean([adjusted < plain for adjusted, plain in found]))
        print(f"| {people} | {tested} | {len(found)} |", " | ".join(summary(found)), f"| {closer} |", flush=True)


def coverage(studies=2000):
    print("| cases, about | people | other covariates | saddlepoint | saddlepoint mid-p | likelihood | Wald |")
    print("|--:" * 7 + "|")
    for cases, people, covariates in [(10, 25, 3), (10, 100, 3), (20, 50, 8), (20, 200, 3), (50, 120, 15)]:
        rng, below = np.random.default_rng([cases, people]), []
        for _ in range(studies):
            fit = ee.logistic("y ~ .", study(rng, people, covariates, share=0.85 * cases / people, binary=False))
            result, missed = fit.contrast("x", null=3), []
            for method in ("saddlepoint", *METHODS):
                try:
                    row = getattr(result, method)
                    missed.append([row.pvalue < 0.05, np.isnan(row.pvalue)])
                except ee.UnavailableError:
                    missed.append([False, True])
            below.append(missed)
        missed, blank = np.mean(below, axis=0).T
        cells = [
            f"{100 * (1 - m / (1 - b)):.1f}%" + f" ({percent(b)})" * bool(b) for m, b in zip(missed, blank, strict=True)
        ]
        print(f"| {cases} | {people} | {covariates} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ee.EpiexactWarning)
    for name in sys.argv[1:] or ["enumeration", "joint", "coverage"]:
        {"enumeration": enumeration, "joint": joint, "coverage": coverage}[name]()
