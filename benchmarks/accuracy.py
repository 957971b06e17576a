"""Print the accuracy tables: ``python benchmarks/accuracy.py [words in a family's name [cases a region]]``.

Each cell is the peak and, in brackets, the median relative error against the tests' oracles: first for single
laws, to 50 digits and beside other libraries, then for the methods of ``accuracy_methods.py``. A limit's error is found
by putting it back into its equation. Exits with status 1 if epiexact misses its bounds.
"""

import math
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import exact_tests
import mpmath as mp
import numpy as np
from scipy import special, stats

import epiexact as ee

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from accuracy_methods import FAMILIES
from oracles.large_counts import Cells, limit_error

SIZES = {"1 to 1e3": (0, 3), "1e3 to 1e9": (3, 9), "1e9 to 1e12": (9, 12)}
# How far the observed count is from the mean, in standard deviations.
PLACES = {"centre": (0, 2), "tail to 1e-30": (2, 11), "log p": (-35, 300)}
LEVELS = {"95%": (0.95,), "up to 1 − 1e-12": (0.5, 0.999, 0.999999, 0.999999999, 0.999999999999)}
LIBRARIES = ("epiexact", "scipy", "exact-tests")


@dataclass(frozen=True)
class Case:
    """Each library's way to the answer, and the relative error of an answer."""

    answers: dict[str, Callable[[], float] | None]
    error: Callable[[float], float]


def count(random, size):
    return int(10 ** random.uniform(*size))


def shifted(random, mean, variance, place, first, last):
    """Return a count in the lower tail; for "log p" it may lie above the mean, where the log is near 0."""
    z = random.uniform(*place) if place[0] >= 0 else random.choice([place[0], 10, place[1]]) * random.random()
    return int(np.clip(round(mean - z * math.sqrt(variance)), first, last))


def pvalue_case(log_truth, log, **answers):
    if (log_truth > -1e-300 and log) or (log_truth < math.log(1e-30) and not log):
        return None
    truth = log_truth if log else mp.exp(log_truth)
    return Case(dict(zip(LIBRARIES, answers.values(), strict=True)), lambda got: abs(got / truth - 1))


def binomial_tail(random, size, place, log, risk=None):
    n, p = count(random, size), risk or random.uniform(0.02, 0.98)
    k = shifted(random, n * p, n * p * (1 - p), place, 0, n)
    return pvalue_case(
        Cells([k, n - k], p / (1 - mp.mpf(p))).log_tail(-1),
        log,
        ours=lambda: ee.tails.binomial(k, n, p, log=log),
        scipy=lambda: (stats.binom.logcdf if log else stats.binom.cdf)(k, n, p),
        peer=lambda: exact_tests.pbinom(k, n, p, logp=log),
    )


def binomial_tail_near_an_end(random, size, place, log):
    small = 10 ** random.uniform(-size[1] - 2, -2)
    return binomial_tail(random, size, place, log, random.choice([small, 1 - small]))


def poisson_tail(random, size, place, log):
    mean = 10 ** random.uniform(*size)
    k = shifted(random, mean, mean, place, 0, math.inf)
    return pvalue_case(
        Cells([k], mp.mpf(mean)).log_tail(-1),
        log,
        ours=lambda: ee.tails.poisson(k, mean, log=log),
        scipy=lambda: (stats.poisson.logcdf if log else stats.poisson.cdf)(k, mean),
        peer=None,
    )


def table_near(random, size, place, odds=1.0):
    total = max(count(random, size), 4)
    marked, drawn = (int(np.clip(total * 10 ** random.uniform(-1.5, -0.05), 1, total - 1)) for _ in range(2))
    first, last = max(marked + drawn - total, 0), min(marked, drawn)

    def cells(k):
        return [k, marked - k, drawn - k, total - marked - drawn + k]

    mode = first + Cells(cells(first), mp.mpf(odds)).mode
    variance = 1 / sum(1 / (cell + 0.5) for cell in cells(mode))
    return cells(shifted(random, mode, variance, place, first, last))


def hypergeometric_tail(random, size, place, log, odds=1.0):
    a, b, c, d = table_near(random, size, place, odds)
    total, central = a + b + c + d, odds == 1
    law = stats.hypergeom(total, a + b, a + c) if central else stats.nchypergeom_fisher(total, a + b, a + c, odds)
    return pvalue_case(
        Cells([a, b, c, d], mp.mpf(odds)).log_tail(-1),
        log,
        ours=lambda: ee.tails.hypergeometric(a, total, a + b, a + c, odds, log=log),
        scipy=(lambda: (law.logcdf if log else law.cdf)(a)) if total < (1e6 if central else 1e4) else None,
        peer=(lambda: exact_tests.phyper(a, a + b, c + d, a + c, logp=log)) if central else None,
    )


def noncentral_tail(random, size, place, log):
    return hypergeometric_tail(random, size, place, log, math.exp(random.uniform(-5, 5)))


def fisher(random, size, place, log):
    a, b, c, d = table_near(random, size, place)
    table = [[a, b], [c, d]]
    scale = np.log if log else float
    return pvalue_case(
        Cells([a, b, c, d], mp.mpf(1)).log_minlike(),
        log,
        ours=lambda: ee.fisher_exact(table, log=log),
        scipy=(lambda: scale(stats.fisher_exact(table).pvalue)) if a + b + c + d < 1e6 else None,
        peer=lambda: exact_tests.fisher_exact(table, logp=log),
    )


def limit_case(cells, side, level, error_in_limit, **answers):
    tail = (1 - mp.mpf(repr(level))) / 2
    calls = [call and (lambda call=call: call(float(tail))) for call in answers.values()]
    return Case(dict(zip(LIBRARIES, calls, strict=True)), lambda got: abs(error_in_limit(got, cells, -side, tail)))


def end_of(result, side):
    return result.exact.low if side < 0 else result.exact.high


def error_in_risk(risk, cells, *equation):
    inside = min(mp.mpf(risk), 1 - mp.mpf(2) ** -54)  # A limit may round to 1, where the odds are infinite.
    return limit_error(cells, inside / (1 - inside), *equation) * (1 - inside)


def error_in_ratio(ratio, cells, *equation):
    return limit_error(cells, mp.mpf(ratio), *equation)


def proportion_limit(random, size, side, level):
    a, b = count(random, (0, size[1])), count(random, size)
    return limit_case(
        [a, b],
        side,
        level,
        error_in_risk,
        ours=lambda _: end_of(ee.proportion(a, a + b, confidence_level=level), side),
        scipy=lambda tail: special.betaincinv(a, b + 1, tail) if side < 0 else special.betainccinv(a + 1, b, tail),
        peer=None,
    )


def rate_limit(random, size, side, level):
    k = count(random, size)
    return limit_case(
        [k],
        side,
        level,
        error_in_ratio,
        ours=lambda _: end_of(ee.rate(k, 1, confidence_level=level), side),
        scipy=lambda tail: special.gammaincinv(k, tail) if side < 0 else special.gammainccinv(k + 1, tail),
        peer=None,
    )


def odds_limit(random, size, side, level):
    a, b, c, d = (count(random, size) for _ in range(4))
    table = [[a, b], [c, d]]

    def by_scipy(_):
        return stats.contingency.odds_ratio(table).confidence_interval(level)[side > 0]

    return limit_case(
        [a, b, c, d],
        side,
        level,
        error_in_ratio,
        ours=lambda _: end_of(ee.odds_ratio(table, confidence_level=level), side),
        scipy=by_scipy if a + b + c + d < 1e4 else None,
        peer=lambda tail: exact_tests.cond_odds_ratio_ci(a, b, c, d, tail, 1 - tail)[side > 0],
    )


PVALUES = {
    "binomial tail": binomial_tail,
    "binomial tail, null near 0 or 1": binomial_tail_near_an_end,
    "Poisson tail": poisson_tail,
    "hypergeometric tail": hypergeometric_tail,
    "noncentral hypergeometric tail": noncentral_tail,
    "Fisher's test": fisher,
}
LIMITS = {
    "limit of a proportion": proportion_limit,
    "limit of a rate": rate_limit,
    "limit of an odds ratio": odds_limit,
}


def draw(random, family, size, region):
    while family in PVALUES:
        if case := PVALUES[family](random, SIZES[size], PLACES[region], region == "log p"):
            return case
    return LIMITS[family](random, SIZES[size], int(random.choice([-1, 1])), float(random.choice(LEVELS[region])))


def error_of(case, library):
    try:
        answer = float(case.answers[library]())
        return float(case.error(answer)) if math.isfinite(answer) else math.inf
    except (ArithmeticError, RuntimeError, ValueError):
        return math.inf


def summary(errors, cases):
    if not errors:
        return "–"
    finite = [error for error in errors if error < math.inf]
    figures = f"{max(finite):.0e} ({np.median(finite):.0e})" if finite else ""
    failed = f"{len(errors) - len(finite)} failed" if len(finite) < len(errors) else ""
    return ", ".join(filter(None, [figures, failed, f"{len(errors)} run" if len(errors) < cases else ""]))


def sweep(job):
    family, size, region, cases = job
    warnings.simplefilter("ignore")
    random = np.random.default_rng(list(f"{family}{size}{region}".encode()))
    drawn = [draw(random, family, size, region) for _ in range(cases)]
    errors = [[error_of(case, library) for case in drawn if case.answers[library]] for library in LIBRARIES]
    row = " | ".join([family, size, region, *(summary(each, cases) for each in errors)])
    return f"| {row} |", max(errors[0]) <= (1e-13 if family in PVALUES else 1e-12)


def sweep_method(job):
    family, cases = job
    warnings.simplefilter("ignore")
    random, count = np.random.default_rng(list(family.method.encode())), math.ceil(family.share * cases)
    errors = [error if error >= 0 else math.inf for _ in range(count) for error in family.errors(random)]
    row = " | ".join([family.method, family.values, family.oracle, str(count), summary(errors, 0)])
    return f"| {row} |", max(errors) <= family.bound


def main(words="", cases="60"):
    regions = dict.fromkeys(PVALUES, PLACES) | dict.fromkeys(LIMITS, LEVELS)
    jobs = [(f, size, region, int(cases)) for f in regions if words in f for size in SIZES for region in regions[f]]
    methods = [(family, int(cases)) for family in FAMILIES if words in family.method]
    tables = [
        (f"| family | counts | region | {' | '.join(LIBRARIES)} |\n|---|---|---|--:|--:|--:|", sweep, jobs),
        ("| method | values | oracle | problems | error |\n|---|---|---|--:|--:|", sweep_method, methods),
    ]
    within_bounds = True
    with ProcessPoolExecutor() as pool:
        for header, run, work in (table for table in tables if table[2]):
            print(header)
            for row, within in pool.map(run, work):
                print(row, flush=True)
                within_bounds &= within
            print()
    sys.exit(0 if within_bounds else 1)


if __name__ == "__main__":
    main(*sys.argv[1:])
