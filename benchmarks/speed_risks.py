"""Unconditional exact tests and limits, and melded limits, against SciPy."""

import math
import time
from functools import cache, partial

import numpy as np
from harness import Race, Timed
from scipy import integrate, optimize, special, stats

import epiexact as ee

HUNDREDS, FIVE_HUNDREDS = (40, 100, 25, 100), (200, 500, 160, 500)
THOUSANDS, VACCINE = (400, 1000, 350, 1000), (8, 18198, 162, 18325)
MILLIONS = (1_000_000, 10_000_000, 1_002_000, 10_000_000)


def barnard(counts):
    return ee.unconditional_exact(*counts, rule="score")


def boschloo(counts):
    return ee.unconditional_exact(*counts, order="boschloo")


def scipy_pvalue(test, counts):
    a, n1, c, n0 = counts
    return test([[a, c], [n1 - a, n0 - c]]).pvalue


@cache
def scipy_pvalue_once(test, counts):
    """Time a slow peer a single time."""
    start = time.perf_counter()
    return Timed(scipy_pvalue(test, counts), time.perf_counter() - start)


def limits(compare, counts):
    exact = compare(*counts).exact
    return exact.low, exact.high


def limits_match_the_test(found, pvalue):
    np.testing.assert_equal(found[0] > 0, pvalue <= 0.05)


def melded_limits(counts):
    best = ee.risk_ratio(*counts).best
    return best.low, best.high


def melded_limits_by_quadrature(counts):
    """R's exact2x2 is the usual tool, but Debian lacks it. This does the same sum with SciPy's compiled functions."""
    a, n1, c, n0 = counts

    def chance_below(shapes1, shapes0, ratio):
        log_scale = special.betaln(*shapes0)

        def integrand(risk):
            log_density = (shapes0[0] - 1) * math.log(risk) + (shapes0[1] - 1) * math.log1p(-risk) - log_scale
            return math.exp(log_density) * special.betainc(*shapes1, min(ratio * risk, 1))

        return integrate.quad(integrand, *special.betaincinv(*shapes0, [1e-12, 1 - 1e-12]))[0]

    def excess(log_ratio, tail):
        lower = chance_below((a, n1 - a + 1), (c + 1, n0 - c), math.exp(log_ratio))
        upper = chance_below((a + 1, n1 - a), (c, n0 - c + 1), math.exp(log_ratio))
        return (lower + upper) / 2 - tail

    centre = math.log(a * n0 / (c * n1))
    reach = 4 * math.sqrt(1 / a + 1 / c)
    return [math.exp(optimize.brentq(excess, centre - reach, centre + reach, (tail,))) for tail in (0.025, 0.975)]


def melded_race(counts):
    work = "melded mid-p limits for a risk ratio, {:,}/{:,} v {:,}/{:,}".format(*counts)
    agree = partial(np.testing.assert_allclose, rtol=1e-6)
    peer = "SciPy `quad` and `brentq`"
    return Race(work, partial(tuple, counts), melded_limits, peer, melded_limits_by_quadrature, agree, target=3)


def study_size(risks):
    return ee.risk_power(risk1=risks[0], risk0=risks[1], power=0.8).exact.size


def pvalue_race(ours, test, counts, peer):
    work = f"{ours.__name__.capitalize()}'s p-value, {counts[1]} v {counts[3]}"
    agree = partial(np.testing.assert_allclose, rtol=1e-2)  # SciPy samples the baseline risk, and can miss a tie.
    return Race(work, partial(tuple, counts), ours, f"SciPy `{test.__name__}`", partial(peer, test), agree, target=100)


difference, ratio = partial(limits, ee.risk_difference), partial(limits, ee.risk_ratio)

RACES = [
    *(
        pvalue_race(ours, test, counts, peer)
        for ours, test in [(barnard, stats.barnard_exact), (boschloo, stats.boschloo_exact)]
        for counts, peer in [(HUNDREDS, scipy_pvalue), (FIVE_HUNDREDS, scipy_pvalue_once)]
    ),
    Race(
        "exact limits for a risk difference, 100 v 100",
        partial(tuple, HUNDREDS),
        difference,
        "SciPy `barnard_exact`, one p-value",
        partial(scipy_pvalue, stats.barnard_exact),
        limits_match_the_test,
        target=1,
    ),
    *map(melded_race, [HUNDREDS, VACCINE, MILLIONS]),
    Race("exact limits for a risk difference, 1,000 v 1,000", partial(tuple, THOUSANDS), difference),
    Race("exact limits for a risk ratio, 1,000 v 1,000", partial(tuple, THOUSANDS), ratio),
    Race("exact limits for a risk ratio, 8/18,198 v 162/18,325", partial(tuple, VACCINE), ratio),
    Race("exact study size for risks of 0.4 v 0.2", partial(tuple, (0.4, 0.2)), study_size),
]
