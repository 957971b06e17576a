"""Every row's limits agree with its p-value, for every kind of model."""

import numpy as np
import pytest
from oracles.regression import quietly
from scipy.special import expit

import epiexact as ee

ROWS = ["exact", "midp", "saddlepoint", "saddlepoint_midp", "likelihood", "score", "wald"]
MODELS = {
    "logit": (ee.logistic, {}),
    "cloglog": (ee.logistic, {"link": "cloglog"}),
    "poisson": (ee.poisson, {"time": "t"}),
    "matched": (ee.conditional_logistic, {"strata": "s"}),
    "conditional poisson": (ee.conditional_poisson, {"strata": "s", "time": "t"}),
    "cox": (ee.cox, {"time": "t", "ties": "efron"}),
    "log": (ee.logistic, {"link": "log"}),
    "identity": (ee.logistic, {"link": "identity"}),
    "gaussian": (ee.gaussian, {}),
}
VARIANTS = {
    "plain": {},
    "firth": {"firth": True},
    "additive": {"form": "additive"},
    "power": {"form": ee.PowerRatio(2)},
    "inverse": {"form": ee.PowerRatio(-1, terms="x")},
    "custom": {"form": ee.CustomRatio(lambda x, b: 1 + np.tanh(b) * x / (1 + x), start={"b": 0})},
}


def check(model, variant, seed):
    rng = np.random.default_rng(seed)
    rows = 4 * rng.integers(4, 8)
    x, z = rng.choice([0, 1, 2, 3 if seed % 2 else 30], rows, p=[0.4, 0.3, 0.2, 0.1]), rng.integers(0, 2, rows)
    y = np.append([1, 0], rng.binomial(1, expit(0.7 * x + z - 1.5))[2:])
    data = {"y": y, "x": x, "z": z, "s": np.arange(rows) // 4, "t": rng.integers(1, 9, rows)}
    (function, options), name = MODELS[model], "b" if variant == "custom" else "x"
    fit = quietly(function, "y ~ z" + " + x" * (name == "x"), data, **options, **VARIANTS[variant])
    is_ratio, checked = fit[name].null == 1, 0
    for key in ROWS:
        try:
            row = getattr(fit[name], key)
            low, high = row.low, row.high
        except ee.UnavailableError:
            assert key not in ("likelihood", "score")
            continue
        if np.isnan(low):
            continue

        def pvalue(value, key=key):
            return getattr(fit.contrast(name, null=value), key).pvalue

        assert not row.pvalue > 0.05 or low <= fit[name].null <= high
        for side, limit in ((-1, low), (1, high)):
            if np.isfinite(limit) and (limit > 0 or not is_ratio):
                near, far = (
                    side * gap * (abs(limit) + 0.01 * (not is_ratio)) for gap in (1e-5, rng.uniform(0.01, 0.9))
                )
                assert max(pvalue(limit + near), pvalue(limit + far)) < 0.05 < pvalue(limit - near), (key, side)
                checked += 1
    return checked


@pytest.mark.parametrize("model", MODELS)
def test_plain_fits(model):
    assert check(model, "plain", 1) + check(model, "plain", 2) >= 4


@pytest.mark.parametrize("variant", list(VARIANTS)[1:])
def test_penalties_and_forms(variant):
    first = list(VARIANTS).index(variant)
    assert sum(check(list(MODELS)[k % 6], variant, k) for k in (first, first + 3)[: 1 + (variant != "custom")]) >= 1
