import pytest
from scipy import stats

import epiexact as ee


def test_published_example():
    posterior = ee.smr(4, 0.25, confidence_level=0.9).posterior(prior_limits=(0.3, 2.0))
    assert (posterior.mean, posterior.high) == pytest.approx((2.0, 3.3), abs=0.05)
    assert posterior.low == pytest.approx(0.97, abs=0.01)


@pytest.mark.parametrize("limits", [(0.3, 0.6), (1e-9, 0.9), (0.00199, 0.002)])
@pytest.mark.parametrize(
    ("design", "nothing"), [(ee.rate, (0, 0)), (ee.proportion, (0, 0)), (ee.rate_ratio, (0, 3, 0, 50))]
)
def test_without_data_the_limits_come_back(design, nothing, limits):
    posterior = design(*nothing).posterior(prior_limits=limits, prior_level=0.8)
    tails = posterior.probability_below(limits[0]), posterior.probability_above(limits[1])
    assert tails == pytest.approx((0.1, 0.1), rel=1e-7)


def test_recovers_a_known_prior():
    limits = stats.gamma(3, scale=1 / 5).interval(0.95)
    assert ee.smr([4, 0], 2).posterior(prior_limits=limits).mean == pytest.approx([1, 3 / 7])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"prior_limits": (0.5, 0.2)}, "low and a higher"),
        ({"prior_limits": (0.5, 2)}, "below 1"),
        ({"prior_limits": (0, 0.5)}, "positive"),
        ({"prior_limits": (0.1, 0.5), "prior": "flat"}, "not both"),
        ({"prior_limits": (0.1, 0.5), "prior_level": 90}, "write 0.9"),
        ({"prior_level": 0.9}, "give those too"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(ValueError, match=words):
        ee.proportion(3, 10).posterior(**options)
