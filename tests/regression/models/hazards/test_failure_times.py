"""Cox's score and information by time and by record."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles.cohort import cohort, discrete_terms

from epiexact.inputs._times import time_ranks
from epiexact.regression.models._cox import Cox
from epiexact.regression.models.hazards import _tied_times
from epiexact.regression.models.hazards._failure_times import FailureTimes

BETA = np.array([0.6, -0.4])


def terms_of(data, ties, weights=None):
    x, failed = data[["x", "z"]].to_numpy(float), data.y.to_numpy() == 1
    ranks = time_ranks(data.day.to_numpy(float), data.start.to_numpy(float))
    model = Cox(failed, ranks, None, weights, ties)
    return model, x, FailureTimes(model, x, x @ BETA), ranks.times[model.sets.rank]


@pytest.mark.parametrize("seed", range(4))
def test_exact_ties_against_a_listing(seed):
    data = cohort(16, seed)
    _, x, terms, times = terms_of(data, "exact")
    listed = list(discrete_terms(x, x @ BETA, data.day.to_numpy(), data.y.to_numpy() == 1, data.start.to_numpy()))
    assert_allclose(terms.scores[::-1], [part.sum(axis=0) for _, part, _ in listed], atol=1e-12)
    assert_allclose(terms.residuals(times), sum(now * part for now, part, _ in listed), atol=1e-11)
    assert_allclose(terms.information(times), sum(now * part for now, _, part in listed), atol=1e-11)


@pytest.mark.parametrize("ties", ["exact", "marginal", "efron", "breslow"])
def test_the_parts_add_up_to_the_models_derivatives(ties):
    data = cohort()
    model, x, terms, times = terms_of(data, ties, data.copies.to_numpy(float))
    loglik, gradient, information = model.bind(x, None)(BETA)
    assert terms.logliks().sum() == pytest.approx(loglik, rel=1e-12)
    assert_allclose(terms.information(np.ones(len(times))), information, rtol=1e-10)
    assert_allclose(terms.residuals(times).sum(axis=0), times @ terms.scores, rtol=1e-9)
    assert_allclose(model.weights[terms.failing] @ terms.schoenfeld(), gradient, rtol=1e-9)
    shifted = [FailureTimes(model, x, x @ (BETA + np.array([step, 0]))).scores for step in (-1e-5, 1e-5)]
    assert_allclose(terms.information(times)[0], times @ (shifted[0] - shifted[1]) / 2e-5, rtol=1e-6)


def test_power_series_agree_with_the_times_taken_one_by_one(monkeypatch):
    data = cohort(3000).eval("day = ceil(600 * t)").eval("start = start * (start < day)")

    def found(kinds):
        _, _, terms, times = terms_of(data, "exact")
        assert {type(part).__name__ for part in terms._tied} >= kinds
        return terms.logliks(), terms.scores, terms.information(times), terms.residuals(times)

    by_series = found({"_PowerSeries"})
    monkeypatch.setattr(_tied_times, "_MOST_POWERS", 0)
    for got, expected in zip(by_series, found({"_Discrete"}), strict=True):
        assert_allclose(got, expected, atol=1e-8 * np.abs(expected).max())
