"""Single tables, against exact-tests and scipy.special."""

from functools import partial

import exact_tests
import numpy as np
from harness import Race
from scipy import special

import epiexact as ee

SIZE = 200_000
CALLS = 2_000


def random_tables():
    """Return the tables as an array for epiexact and as lists, the peer's quickest input."""
    tables = np.random.default_rng(1).integers(1, 200, (SIZE, 2, 2))
    return tables, tables.tolist()


def first_tables():
    return tuple(form[:CALLS] for form in random_tables())


def tables_near_the_null(total):
    """Return tables of one total with uneven margins and an odds ratio of 1, where most terms must be summed."""
    draws = np.random.default_rng(2).multinomial(total, np.outer([0.4, 0.6], [0.45, 0.55]).ravel(), CALLS)
    return draws.reshape(-1, 2, 2).tolist()


def random_counts():
    cases, others = np.random.default_rng(3).integers(1, 200, (2, SIZE))
    return cases, others, cases + others


def fisher_together(data):
    return ee.fisher_exact(data[0])


def fisher_in_turn(function, tables):
    return [function(table) for table in tables]


def peer_fisher(data):
    return fisher_in_turn(exact_tests.fisher_exact, data[1])


def exact_limits(result):
    return result.exact.low, result.exact.high


def odds_limits(data):
    return exact_limits(ee.odds_ratio(data[0]))


def odds_limits_in_turn(data):
    return [exact_limits(ee.odds_ratio(table)) for table in data[1]]


def peer_odds_limits(data):
    limits = exact_tests.cond_odds_ratio_ci
    return [limits(a, b, c, d) for (a, b), (c, d) in data[1]]


def proportion_limits(data):
    return exact_limits(ee.proportion(data[0], data[2]))


def peer_proportion_limits(data):
    cases, others, _ = data
    return special.betaincinv(cases, others + 1, 0.025), special.betaincinv(cases + 1, others, 0.975)


def rate_limits(data):
    return exact_limits(ee.rate(data[0], 1000))


def peer_rate_limits(data):
    return special.gammaincinv(data[0], 0.025) / 1000, special.gammaincinv(data[0] + 1, 0.975) / 1000


def agree(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=1e-11)


def agree_with_pairs(ours, theirs):
    agree(np.transpose(ours), theirs)


RACES = [
    Race("Fisher p-values, 200,000 tables", random_tables, fisher_together, "exact-tests", peer_fisher, agree, 4),
    Race(
        "exact odds-ratio limits, the same tables",
        random_tables,
        odds_limits,
        "exact-tests",
        peer_odds_limits,
        agree_with_pairs,
        4,
    ),
    Race(
        "2,000 single `odds_ratio(table).exact` calls, with both limits",
        first_tables,
        odds_limits_in_turn,
        "exact-tests",
        peer_odds_limits,
        agree,
        0.1,
    ),
    *(
        Race(
            f"2,000 single `fisher_exact` calls, total {total:,}",
            partial(tables_near_the_null, total),
            partial(fisher_in_turn, ee.fisher_exact),
            "exact-tests",
            partial(fisher_in_turn, exact_tests.fisher_exact),
            agree,
            1,
        )
        for total in (20, 200, 2_000, 20_000, 1_000_000)
    ),
    Race(
        "exact limits, 200,000 proportions",
        random_counts,
        proportion_limits,
        "scipy betaincinv",
        peer_proportion_limits,
        agree,
        1,
    ),
    Race("exact limits, 200,000 rates", random_counts, rate_limits, "scipy gammaincinv", peer_rate_limits, agree, 1),
]
