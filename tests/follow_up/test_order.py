import pandas as pd
import pytest

import epiexact as ee

ONES = pd.Series([1, 1], index=["a", "b"])
DATES = pd.Series(["2001-01-01", "2002-01-01"], index=ONES.index)


@pytest.mark.parametrize(
    "call",
    [
        lambda turned: ee.kaplan_meier(ONES, turned),
        lambda turned: ee.nelson_aalen(ONES, ONES, group=turned),
        lambda turned: ee.cumulative_incidence(ONES, ONES, cause=1, weights=turned),
        lambda turned: ee.log_rank(ONES, ONES, turned),
        lambda turned: ee.log_rank_groups(ONES, ONES, ONES, strata=turned),
        lambda turned: ee.life_table(events=ONES, person_time=turned),
        lambda turned: ee.standardized_rate(ONES, ONES, turned),
        lambda turned: ee.standardized_rate_ratio(ONES, ONES, turned, turned, [1, 1]),
        lambda turned: ee.cumulative_rate(ONES, ONES, turned),
        lambda turned: ee.years_between(DATES, DATES[turned.index]),
        lambda turned: ee.person_time({"t": ONES, "d": turned}, exit="t", event="d"),
        lambda turned: ee.expected_cases({"age": ONES, "person_time": turned}, {"age": [1], "rate": [1]}, per=1),
    ],
)
def test_series_in_different_orders_are_refused(call):
    call(ONES)
    with pytest.raises(ValueError, match="different orders"):
        call(ONES[::-1])
