from matplotlib.figure import Figure
from pytest import approx, raises
from scipy.stats import hypergeom

import epiexact as ee
from epiexact.report.pictures import printed_figures


def drawn(result, **options):
    ax = result.plot("forest", Figure().subplots(), **options)
    sizes = [line.get_markersize() for line in ax.lines if line.get_marker() == "s"]
    return [tick.get_text() for tick in ax.get_yticklabels()], [text.get_text() for text in ax.texts], sizes


def test_a_markers_area_is_its_stratums_information():
    result = ee.stratified_odds_ratio([[[4, 26], [5, 164]], [[9, 3], [2, 10]]])
    labels, texts, sizes = drawn(result, order="estimate", labels={0: "Leeds"})
    first, second = hypergeom.var(199, 30, 9), hypergeom.var(24, 12, 11)
    assert labels == ["1", "Leeds", "Pooled"] and (sizes[0] / sizes[1]) ** 2 == approx(second / first)
    assert {"4/30", "5/169", "13/42", f"{100 * first / (first + second):.1f}"} <= set(texts)


def test_rates_and_tables_of_sets_show_their_own_counts():
    assert {"2/311.9", "14/1,190"} <= set(
        drawn(ee.stratified_rate_ratio([2, 12], [311.9, 878.1], [4, 5], [607.9, 1272.1]))[1]
    )
    assert "9/68" in drawn(ee.matched_sets([[1, 4, 3, 1], [11, 10, 12, 4]]))[1]


def test_a_forest_draws_the_best_row_unless_another_is_named():
    counts = [3, 8], [10, 40], [1, 5], [30, 45]
    for pooled, alone in ((ee.stratified_rate_ratio, ee.rate_ratio), (ee.stratified_risk_ratio, ee.risk_ratio)):
        result, each = pooled(*counts), alone(*counts)
        for options, own in (
            ({}, each.best),
            ({"method": "score"}, each.score),
            ({"method": "mantel_haenszel"}, each.best),
        ):
            row = getattr(result, options.get("method", "best"))
            texts = drawn(result, order=[1], **options)[1]
            assert printed_figures((row.estimate, row.low, row.high)) in texts
            assert printed_figures((own.estimate[1], own.low[1], own.high[1])) in texts
    with raises(ValueError, match=r"method.*'exact'"):
        drawn(result, method="exact")


def test_a_pvalue_function_can_be_drawn_alone():
    result = ee.risk_ratio(7, 7, 36, 113)
    curve, *guides = result.plot("pvalue", Figure().subplots(), method="best").lines
    assert curve.get_label() == "melded mid-p" and len(guides) == 2
    assert curve.get_ydata() == approx(result.pvalue_at(curve.get_xdata(), "melded_midp"))
