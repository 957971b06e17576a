"""The cases of the second accuracy table: pooled laws, conditional likelihoods and the other methods.

Each function draws one problem and returns epiexact's relative errors on it, against one of the tests' oracles.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import mpmath as mp
import numpy as np
import pandas as pd
from oracles import conditional, contingency, pooled, saddlepoint, unconditional

import epiexact as ee
from epiexact.inputs._times import time_ranks
from epiexact.regression.models._cox import Cox
from epiexact.regression.models._stratified import ConditionalLogistic


class Family(NamedTuple):
    method: str
    values: str
    oracle: str
    bound: float
    share: float  # Of the usual number of cases; slow oracles get fewer.
    errors: Callable[[np.random.Generator], list[float]]


def relative(found, wanted):
    return float(abs(found / wanted - 1)) if wanted else abs(found)


def pooled_errors(analyse, law, random):
    """Return the errors of both rows' p-values, at a random null, and of their limits, put back into the tails."""
    null, errors = round(math.exp(random.normal()), 2) + 0.01, []
    result, nudge = analyse(null=null), mp.mpf(10) ** -12
    for midp, row in enumerate([result.exact, result.midp]):
        errors.append(relative(mp.exp(row.log_pvalue), law.pvalue(mp.mpf(null), midp=midp)))
        for side, limit in [(1, row.low), (-1, row.high)]:
            if 0 < limit < math.inf:
                here, near = (mp.log(40 * law.tail(limit * mp.exp(move), side, 1 - midp / 2)) for move in (0, nudge))
                errors.append(float(abs(here * nudge / (near - here))))
    return errors


def small_pooled(design, random):
    return pooled_errors(*pooled.random_study(design, random.integers(2**32)), random)


def many_tables(random):
    tables = random.poisson(random.uniform(0.3, 12, (int(random.integers(20, 70)), 1, 1)) * [[1, 3], [1, 4]])
    law = pooled.Law(map(pooled.table_weights, tables), tables[:, 0, 0].sum())
    return pooled_errors(partial(ee.stratified_odds_ratio, tables), law, random)


def likelihood_errors(model, rule, sets, size, spread, random, firth=False):
    """Return the errors of the log likelihood and its derivatives, each relative to its largest element or to 1."""
    x, eta = random.normal(size=(size, 2)), spread * random.uniform(-1, 1, size)
    if firth:
        found, wanted = (
            [model.firth_gradient(x, eta, np.eye(2))],
            [conditional.firth_gradient(rule, sets, x, eta, np.eye(2))],
        )
    else:
        found, wanted = model.bind(x, eta)(np.zeros(2)), conditional.derivatives(rule, sets, x, eta)
    return [
        np.max(np.abs(got - want)) / np.max(np.abs(want), initial=1) for got, want in zip(found, wanted, strict=True)
    ]


def strata_errors(count, least, most, spreads, random, firth=False):
    strata = np.repeat(np.arange(count), random.integers(least, most + 1, count))
    cases = (random.random(len(strata)) < random.uniform(0.2, 0.5)) * 1.0
    model, sets = ConditionalLogistic(cases, None, strata), conditional.logistic_sets(cases, 1, strata)
    return likelihood_errors(model, conditional.by_polynomial, sets, len(cases), random.choice(spreads), random, firth)


def cox_errors(ties, random, firth=False):
    size = 30 if ties == "marginal" else 60
    failed, exit = random.random(size) < 0.4, random.integers(1, 9, size) * 1.0
    entry, strata = np.floor(exit * random.random(size)) * random.integers(2), random.integers(2, size=size)
    model = Cox(failed, time_ranks(exit, entry), strata, None, ties)
    sets = conditional.risk_sets(failed, exit, entry, strata, np.ones(size))
    return likelihood_errors(model, conditional.RULES[ties], sets, size, random.choice([1, 1, 10, 500]), random, firth)


def firth_errors(random):
    ties = random.choice([*conditional.RULES, "matched"])
    return strata_errors(6, 2, 9, [1, 10], random, True) if ties == "matched" else cox_errors(str(ties), random, True)


def unconditional_errors(kind, random):
    n1, n0 = random.integers(2, 30, 2).tolist()
    n0 = n1 if kind == "paired" else n0
    a, c = random.choice(unconditional.tables(kind, n1, n0)).tolist()
    value = str(random.choice(["1", "1/2", "3"] if kind == "ratio" else ["0", "0.1", "-0.3"]))
    options = {"null": float(Fraction(value)), "rule": str(random.choice(["central", "score"]))}
    if kind == "paired":
        result = ee.paired_risk_difference([[0, a], [c, n1 - a - c]], **options)
    else:
        result = (ee.risk_ratio if kind == "ratio" else ee.risk_difference)(a, n1, c, n0, **options)
    return [
        relative(row.pvalue, unconditional.pvalue(kind, a, n1, c, n0, value, options["rule"], midp))
        for midp, row in enumerate([result.exact, result.midp])
    ]


def contingency_errors(ordered, random):
    rows, columns, people = [(2, 4, 45), (3, 3, 30), (3, 4, 20), (4, 4, 13)][random.integers(4)]
    table = np.zeros((rows, columns), dtype=np.int64)
    while not (table.any(axis=0).all() and table.any(axis=1).all()):
        table = random.multinomial(people, random.dirichlet(np.full(table.size, 2))).reshape(table.shape)
    if ordered:
        scores = [np.cumsum(random.integers(1, 4, size)).tolist() for size in table.shape]
        tests = ee.contingency(table, row_scores=scores[0], column_scores=scores[1])
        wanted = contingency.trend(table.tolist(), *scores, "two-sided")
    else:
        rule = str(random.choice(["minlike", "score", "likelihood"]))
        tests, wanted = ee.contingency(table, rule=rule), contingency.unordered(table.tolist(), rule)
    return [relative(row.pvalue, want) for row, want in zip([tests.exact, tests.midp], wanted, strict=True)]


def saddlepoint_errors(matched, random):
    """Return the errors of the tails at both rows' limits, against Skovgaard's formula. They are not its own error."""
    size = 60
    x = np.column_stack([random.normal(size=size), random.integers(2, size=size)])
    y, strata = np.tile([1, 1, 0, 0, 0, 0], size // 6), np.arange(size) // 6
    data = pd.DataFrame({"z": x[:, 0], "x": x[:, 1], "y": y, "set": strata})
    if matched:
        fit = ee.conditional_logistic("y ~ z + x", data, strata="set")
        law = saddlepoint.Listed(y @ x, [saddlepoint.subsets(x, range(at, at + 6), 2) for at in range(0, size, 6)])
    else:
        fit = ee.logistic("y ~ z + x", data)
        law = saddlepoint.logistic(np.column_stack([np.ones(size), x]), y, np.ones(size), np.zeros(size))
    return [
        relative(math.exp(law.log_tail(math.log(limit), 1, side, midp)), 0.025)
        for midp, row in enumerate([fit["x"].saddlepoint, fit["x"].saddlepoint_midp])
        for side, limit in [(1, row.low), (-1, row.high)]
    ]


_POOLED = "p-values and limits", "whole numbers, then 50 digits", 1e-12
_LIKELIHOOD = "log likelihood, score and information", "60 digits", 1e-12
FAMILIES = [
    Family("pooled odds ratio, up to 12 tables", *_POOLED, 1, partial(small_pooled, "tables")),
    Family("pooled odds ratio, 20 to 70 tables", *_POOLED, 0.2, many_tables),
    Family("pooled rate ratio", *_POOLED, 1, partial(small_pooled, "rates")),
    Family("trend in odds", *_POOLED, 0.5, partial(small_pooled, "odds_trend")),
    Family("trend in rates", *_POOLED, 0.5, partial(small_pooled, "rate_trend")),
    Family("conditional logistic, sets of 2 to 8", *_LIKELIHOOD, 1, partial(strata_errors, 12, 2, 8, [1, 10, 500])),
    Family(
        "conditional logistic, strata of 30 to 90", *_LIKELIHOOD, 0.3, partial(strata_errors, 2, 30, 90, [1, 10, 500])
    ),
    Family("conditional logistic, a stratum of 450", *_LIKELIHOOD, 0.1, partial(strata_errors, 1, 450, 450, [0.5, 1])),
    *(Family(f"Cox, {ties} ties", *_LIKELIHOOD, 0.5, partial(cox_errors, ties)) for ties in conditional.RULES),
    Family("Firth's penalty, conditional logistic and Cox", "gradient", "60 digits", 1e-12, 0.5, firth_errors),
    *(
        Family(
            f"unconditional, {name}", "p-values", "search in doubles", 1e-9, 0.5, partial(unconditional_errors, kind)
        )
        for kind, name in [("difference", "risk difference"), ("ratio", "risk ratio"), ("paired", "paired difference")]
    ),
    Family("r×c tables", "p-values", "whole numbers", 1e-12, 0.5, partial(contingency_errors, False)),
    Family("r×c tables, with scores", "p-values", "whole numbers", 1e-12, 0.5, partial(contingency_errors, True)),
    *(
        Family(
            f"saddlepoint, {name}",
            "tails at the limits",
            "the formula in doubles",
            1e-7,
            0.1,
            partial(saddlepoint_errors, matched),
        )
        for matched, name in enumerate(["logistic", "conditional logistic"])
    ),
]
