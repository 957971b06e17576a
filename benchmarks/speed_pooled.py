"""Exact and mid-p limits over strata: against R, and over tenfold steps in size."""

import shutil
import subprocess
from functools import partial

import numpy as np
from harness import Race, Timed

import epiexact as ee

HAS_R = shutil.which("Rscript") is not None
R_SCRIPT = """
x <- array(scan("stdin", quiet = TRUE), c(2, 2, %d))
run <- function() mantelhaen.test(x, exact = TRUE)
seconds <- min(replicate(3, system.time(run())[["elapsed"]]))
cat(format(c(seconds, run()$conf.int), digits = 15))
"""


def tables(count, mean=50):
    return np.random.default_rng(count).poisson(mean, (count, 2, 2))


def sets(count):
    """Sets of one case and one to five controls, a row a person."""
    rng = np.random.default_rng(count)
    labels = np.repeat(np.arange(count), rng.integers(2, 7, count))
    case = np.diff(labels, prepend=-1) > 0
    return case, rng.random(len(labels)) < np.where(case, 0.32, 0.3), labels


def trend(levels, mean):
    return *np.random.default_rng(0).poisson(mean, (2, levels)), np.arange(levels)


def limits(result):
    return result.exact.low, result.exact.high, result.midp.low, result.midp.high


def table_limits(data):
    return limits(ee.stratified_odds_ratio(data))


def limits_of(design, data):
    return limits(design(*data))


def zelen(data):
    return ee.stratified_odds_ratio(data).homogeneity.exact.pvalue


def r_limits(data):
    cells = " ".join(map(str, data.ravel()))
    command = ["Rscript", "-e", R_SCRIPT % len(data)]
    seconds, *answer = map(float, subprocess.check_output(command, input=cells, text=True).split())
    return Timed(answer, seconds)


def agree(ours, theirs):
    np.testing.assert_allclose(ours[:2], theirs, rtol=1e-3)  # R stops its search at about 1e-4.


WORK = "exact and mid-p limits"
RACES = [
    Race(
        f"{WORK}, 200 tables with cells near 50",
        partial(tables, 200),
        table_limits,
        "R mantelhaen.test" if HAS_R else "R is not installed",
        r_limits if HAS_R else None,
        agree,
        target=20,
    ),
    *(Race(f"{WORK}, {n:,} such tables", partial(tables, n), table_limits) for n in (1_000, 10_000, 100_000)),
    *(
        Race(f"{WORK}, {n:,} matched sets", partial(sets, n), partial(limits_of, ee.matched_sets))
        for n in (10_000, 100_000, 1_000_000)
    ),
    Race(f"{WORK}, 3 tables with cells near 1e9", partial(tables, 3, 1e9), table_limits),
    Race(f"{WORK}, odds trend, 5 doses of 2,000 people", partial(trend, 5, 1000), partial(limits_of, ee.odds_trend)),
    Race("Zelen's test, 12 tables with cells near 20", partial(tables, 12, 20), zelen),
]
