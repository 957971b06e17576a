"""Exact r×c tests from every table with the margins, in whole numbers and fractions."""

import itertools
import math
from collections import Counter
from fractions import Fraction


def _fillings(left, size):
    for head in itertools.product(*(range(min(most, size) + 1) for most in left[:-1])):
        if 0 <= size - sum(head) <= left[-1]:
            yield (*head, size - sum(head))


def distribution(table, term, combine, start):
    """Count the ways to seat the people, by the value of a statistic that is built a column at a time."""
    ways = Counter({(tuple(map(sum, table)), start): 1})
    for j, size in enumerate(map(sum, zip(*table, strict=True))):
        further = Counter()
        for (left, value), count in ways.items():
            for column in _fillings(left, size):
                rest = tuple(have - x for have, x in zip(left, column, strict=True))
                further[rest, combine(value, term(j, column))] += count * math.prod(map(math.comb, left, column))
        ways = further
    observed = start
    for j, column in enumerate(zip(*table, strict=True)):
        observed = combine(observed, term(j, column))
    return {value: count for (_, value), count in ways.items()}, observed


def tails(ways, observed, rank=lambda value: value):
    """Return the exact and mid-p values."""
    beyond = sum(count for value, count in ways.items() if rank(value) > rank(observed))
    tied = sum(count for value, count in ways.items() if rank(value) == rank(observed))
    return Fraction(beyond + tied, sum(ways.values())), Fraction(2 * beyond + tied, 2 * sum(ways.values()))


def _summed(table, term):
    return distribution(table, term, lambda a, b: a + b, 0)


def unordered(table, rule):
    if rule == "score":
        rows = list(map(sum, table))
        return tails(
            *_summed(table, lambda _, xs: sum(Fraction(x * x, n * sum(xs)) for x, n in zip(xs, rows, strict=True)))
        )
    factor = math.factorial if rule == "minlike" else lambda x: x**x
    return tails(*distribution(table, lambda _, xs: math.prod(map(factor, xs)), lambda a, b: a * b, 1))


def _dot(scores, counts):
    return sum(score * x for score, x in zip(scores, counts, strict=True))


def trend(table, row_scores, column_scores, alternative):
    ways, observed = _summed(table, lambda j, xs: column_scores[j] * _dot(row_scores, xs))
    mean = Fraction(_dot(ways, ways.values())) / sum(ways.values())
    ranks = {"two-sided": lambda t: abs(t - mean), "greater": lambda t: t, "less": lambda t: -t}
    return tails(ways, observed, ranks[alternative])


def mean_scores(table, row_scores):
    return tails(*_summed(table, lambda _, xs: Fraction(_dot(row_scores, xs) ** 2) / sum(xs)))
