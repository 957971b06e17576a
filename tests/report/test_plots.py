import sys

import numpy as np
import pytest
from matplotlib import cbook, pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text

import epiexact as ee

TRIAL = ee.datasets.load("relapse")
TABLES = [[[1, 9], [0, 106]], [[4, 26], [5, 164]], [[0, 5], [0, 9]], [[0, 21], [21, 138]]]
# As mathematics, the first would not parse; the second would be left out of a legend.
AWKWARD = [r"$\frac$ <b>", "_$5-$9"]


@pytest.fixture
def ax():
    return Figure().subplots()


def lines(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


def drawn_texts(ax):
    ax.figure.draw_without_rendering()
    texts = [text.get_text() for text in ax.figure.findobj(Text)]
    assert not any(map(cbook.is_math_text, texts))
    return [text.replace(r"\$", "$").strip() for text in texts]


def test_each_likelihood_curve_crosses_the_cut_at_its_limits(ax):
    result = ee.odds_ratio([[3, 1], [1, 19]], confidence_level=0.9)
    assert result.plot(ax=ax) is ax
    drawn = lines(ax)
    names = {"log likelihood ratio": "likelihood", "score approximation": "score", "Wald (log) approximation": "wald"}
    for label, key in names.items():
        row = getattr(result, key)
        assert np.interp([row.low, row.estimate, row.high], *drawn[label]) == pytest.approx([-1.352772, 0, -1.352772])
    assert drawn["90% limits"][1] == pytest.approx(-1.352772)


@pytest.mark.parametrize(
    "result",
    [
        ee.odds_ratio([[5, 0], [3, 7]]),
        ee.proportion(0, 10),
        ee.rate(0, 500),
        ee.smr(4, 0.25, alternative="greater"),
        ee.rate_difference(28, 1857.5, 17, 2768.9),
        ee.rate_ratio(8, 2214, 162, 2222).efficacy(),
        ee.stratified_odds_ratio(TABLES),
    ],
    ids=lambda result: result._inner.title,
)
def test_p_value_functions_cross_alpha_at_the_limits(result, ax):
    drawn, row = lines(result.plot("pvalue", ax)), result.likelihood
    limits = [limit for limit in (row.low, row.high) if limit not in (0, np.inf)]
    assert np.interp(limits, *drawn["likelihood ratio"]) == pytest.approx([0.05] * len(limits))
    assert ax.get_xlim()[0] < min(limits) <= max(limits) < ax.get_xlim()[1]
    assert result._inner.title in drawn_texts(result.plot(ax=Figure().subplots()))


def test_what_cannot_be_drawn_is_refused(ax):
    with pytest.raises(ValueError, match="array of them"):
        ee.rate([1, 2], 10).plot(ax=ax)
    with pytest.raises(ee.UnavailableError, match="no curve to draw"):
        ee.odds_ratio([[0, 0], [3, 4]]).plot(ax=ax)
    with pytest.raises(ValueError, match="ax must be one matplotlib Axes"):
        ee.rate(1, 10).plot(ax=ax.figure)


def test_a_forest_marks_open_limits_with_arrows(ax):
    result = ee.stratified_odds_ratio(TABLES)
    marks = {line.get_marker(): line.get_xydata().tolist() for line in result.plot("forest", ax).lines}
    left, right = ax.get_xlim()
    assert (marks[">"], marks["<"]) == ([[right, 0]], [[left, -3]])
    assert marks["s"] == [[pytest.approx(ee.odds_ratio(TABLES[1]).best.estimate), -1]]
    assert marks["D"] == [[result.best.estimate, -4.5]]
    assert "no estimate" in drawn_texts(ax)


def test_a_coefficients_name_stays_text(ax):
    data = TRIAL.assign(site=np.resize(["#", *AWKWARD], len(TRIAL)))
    fit = ee.poisson("relapse ~ site", data, time="days")
    assert set(fit.coef.index[1:]) <= set(drawn_texts(fit.plot(ax=ax)))
    assert any(AWKWARD[0] in text for text in drawn_texts(fit[fit.coef.index[1]].plot(ax=Figure().subplots())))


def test_curves_are_steps_under_their_own_labels(ax):
    curves = ee.kaplan_meier(TRIAL["days"], TRIAL["relapse"], group=np.take(AWKWARD, TRIAL["treated"]))
    assert set(AWKWARD) <= set(drawn_texts(curves.plot(ax=ax)))
    line, curve = ax.lines[0], curves[AWKWARD[0]]
    assert line.get_drawstyle() == "steps-post"
    assert line.get_xydata().T.tolist() == [[0, *curve.time], [1, *curve.estimate]]


def test_a_lexis_diagram_has_a_line_a_person_and_a_dot_an_event(ax):
    cohort = {"born": [1904, 1924], "entered": [1943, 1948], "left": [1952, 1955], "died": [0, 1]}
    ee.plot_lexis(cohort, entry="entered", exit="left", birth="born", event="died", ax=ax)
    assert np.array(ax.collections[0].get_segments()).tolist() == [[[1943, 39], [1952, 48]], [[1948, 24], [1955, 31]]]
    assert ax.lines[0].get_xydata().tolist() == [[1955, 31]]


def test_without_axes_a_new_figure_is_made():
    pyplot.switch_backend("Agg")
    figures = [ee.rate(7, 500).plot().figure for _ in range(2)]
    pyplot.close("all")
    assert figures[0] is not figures[1]


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match=r"epiexact\[plot\]"):
        ee.rate(7, 500).plot()


def test_long_labels_leave_room_for_the_picture():
    group = np.where(TRIAL["treated"], "Former smoker " + "who gave up " * 12 + "long ago", "Current\x07")
    fit = ee.cox("relapse ~ group", TRIAL.assign(group=group), time="days")
    for result in (fit, ee.kaplan_meier(TRIAL["days"], TRIAL["relapse"], group=group)):
        ax = result.plot()
        assert any("Former" in text and "long ago" in text for text in drawn_texts(ax))
        assert ax.get_position().width > 0.3
        pyplot.close(ax.figure)


def test_many_curves_can_be_told_apart(ax):
    ee.kaplan_meier(np.arange(1, 25), np.ones(24), group=np.arange(24) % 12).plot(ax=ax)
    assert len({(line.get_color(), line.get_linestyle()) for line in ax.get_legend().get_lines()}) == 12
    assert not ax.collections
