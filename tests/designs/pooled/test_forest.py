from matplotlib.figure import Figure
from pytest import approx
from scipy.stats import hypergeom

import epiexact as ee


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
