"""The defaults for counts in tables and strata, each in sparse data. Run it through ``calibration.py counts``."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy.special import expit, logit
from simulation import Design, Outcome, best

import epiexact as ee

DESIGNS: list[Design] = []


def add(analysis: str, data: str, study: Callable[..., Outcome], studies: int = 500, **design: object) -> None:
    DESIGNS.append(Design(analysis, data, partial(study, **design), studies))


def reported(result: ee.Comparison, truth: float, method: str) -> Outcome:
    """A named row stands for a fallback, which sparse data alone do not reach."""
    row = getattr(result, method)
    return Outcome(row.name, row.pvalue, row.low, row.high, truth)


def tested(tests: ee.Tests, method: str = "best") -> Outcome:
    test = getattr(tests, method)
    return Outcome(getattr(test, "name", method), test.pvalue)


@cache
def remembered(function, truth, method, *counts):
    """Small tables recur, so each is analysed once."""
    return reported(function(*counts), truth, method)


def with_odds_ratio(risk, ratio):
    return expit(logit(risk) + np.log(ratio))


def tables_of(cases1, total1, cases0, total0):
    cells = np.stack(np.broadcast_arrays(cases1, total1 - cases1, cases0, total0 - cases0), axis=-1)
    return cells.reshape(*cells.shape[:-1], 2, 2)


# One table


def one_proportion(rng, has_effect, total, null, risk):
    truth = risk if has_effect else null
    return remembered(ee.proportion, truth, "best", rng.binomial(total, truth), total, null)


def one_smr(rng, has_effect, expected):
    """The miss rate of a single count jumps about with its mean, so the number expected is drawn from several."""
    truth = 4.0 if has_effect else 1.0
    expected = rng.choice(expected)
    return remembered(ee.smr, truth, "best", rng.poisson(truth * expected), expected)


def two_rates(rng, has_effect, function, times, ratio):
    """The baseline rate is 1, so the times are the cases expected."""
    rate = ratio if has_effect else 1.0
    truth = rate if function is ee.rate_ratio else rate - 1
    return remembered(function, truth, "best", rng.poisson(rate * times[0]), times[0], rng.poisson(times[1]), times[1])


def odds_ratio(*counts):
    return ee.odds_ratio(tables_of(*counts))


def two_risks(rng, has_effect, function, totals, risks):
    risk1 = risks[0] if has_effect else risks[1]
    truth = {
        ee.risk_ratio: risk1 / risks[1],
        ee.risk_difference: risk1 - risks[1],
        odds_ratio: np.exp(logit(risk1) - logit(risks[1])),
    }[function]
    cases1, cases0 = rng.binomial(totals, [risk1, risks[1]])
    return remembered(function, truth, "best", cases1, totals[0], cases0, totals[1])


def paired_difference(first, second, pairs):
    return ee.paired_risk_difference([[0, first], [second, pairs - first - second]])


def matched_pairs(first, second, pairs):
    return ee.matched_pairs([[0, first], [second, pairs - first - second]])


def in_pairs(rng, has_effect, function, pairs, discordant):
    """``discordant`` is the chance of each kind of discordant pair when there is no effect."""
    ratio = 4.0 if has_effect else 1.0
    first, second, _ = rng.multinomial(pairs, [ratio * discordant, discordant, 1 - (ratio + 1) * discordant])
    truth = ratio if function is matched_pairs else (ratio - 1) * discordant
    return remembered(function, truth, "best", first, second, pairs)


add("proportion", "20 people, risk 5%", one_proportion, 4000, total=20, null=0.05, risk=0.25)
add("SMR or rate", "0.05 to 1 cases expected", one_smr, 4000, expected=np.linspace(0.05, 1, 20))
add("SMR or rate", "1 to 5 cases expected", one_smr, 4000, expected=np.linspace(1, 5, 21))
for name, function in (("rate ratio", ee.rate_ratio), ("rate difference", ee.rate_difference)):
    add(name, "0.4 v 12 cases expected", two_rates, 2000, function=function, times=(0.4, 12.0), ratio=6.0)
add("rate difference", "2 v 2 cases expected", two_rates, 2000, function=ee.rate_difference, times=(2.0, 2.0), ratio=4)
for name, function in (
    ("odds ratio", odds_ratio),
    ("risk ratio", ee.risk_ratio),
    ("risk difference", ee.risk_difference),
):
    add(name, "4 exposed v 100, risk 20%", two_risks, 2000, function=function, totals=(4, 100), risks=(0.8, 0.2))
    add(name, "15 v 15, risk 10%", two_risks, 2000, function=function, totals=(15, 15), risks=(0.5, 0.1))
    add(name, "500 v 18,000, risk 0.05%", two_risks, 2000, function=function, totals=(500, 18_000), risks=(5e-3, 5e-4))
add("matched pairs", "30 pairs, 5 discordant", in_pairs, 2000, function=matched_pairs, pairs=30, discordant=0.08)
add(
    "paired difference", "30 pairs, 5 discordant", in_pairs, 2000, function=paired_difference, pairs=30, discordant=0.08
)
add(
    "paired difference",
    "20,000 pairs, 4 discordant",
    in_pairs,
    2000,
    function=paired_difference,
    pairs=20_000,
    discordant=1e-4,
)


# Strata


def layout(strata, exposed, unexposed, risks, with_exposed=None):
    """Return each stratum's exposed and unexposed people and its baseline risk. Only the first few may have exposed."""
    total1 = np.where(np.arange(strata) < (with_exposed or strata), exposed, 0)
    return total1, np.full(strata, unexposed), np.linspace(*risks, strata)


LAYOUTS = {
    "3 strata of 1 exposed v 200, risks 1% to 5%": layout(3, 1, 200, (0.01, 0.05)),
    "3 strata of 40 v 40, risks 1% to 3%": layout(3, 40, 40, (0.01, 0.03)),
    "4 exposed in 40 strata of 5, risk 10%": layout(40, 1, 4, (0.1, 0.1), with_exposed=4),
    "40 strata of 1 v 3, risks 2% to 18%": layout(40, 1, 3, (0.02, 0.18)),
}


def pooled_odds(rng, has_effect, strata, method="best"):
    total1, total0, risks = strata
    truth = 5.0 if has_effect else 1.0
    tables = tables_of(rng.binomial(total1, with_odds_ratio(risks, truth)), total1, rng.binomial(total0, risks), total0)
    return reported(ee.stratified_odds_ratio(tables), truth, method)


def pooled_rates(rng, has_effect, strata):
    time1, time0, rates = strata
    truth = 5.0 if has_effect else 1.0
    cases1, cases0 = rng.poisson([truth * rates * time1, rates * time0])
    return best(ee.stratified_rate_ratio(cases1, time1, cases0, time0), truth)


def pooled_risks(rng, has_effect, function, strata):
    total1, total0, risks = strata
    if function is ee.stratified_risk_ratio:
        truth = 5.0 if has_effect else 1.0
        risks1 = truth * risks
    else:
        truth = 0.2 if has_effect else 0.0
        risks1 = truth + risks
    return best(function(rng.binomial(total1, risks1), total1, rng.binomial(total0, risks), total0), truth)


def matched_sets(rng, has_effect, sets, controls, share):
    truth = 5.0 if has_effect else 1.0
    unexposed_case = rng.random(sets) > with_odds_ratio(share, truth)
    table = np.zeros((2, controls + 1), dtype=int)
    np.add.at(table, (unexposed_case.astype(int), rng.binomial(controls, share, sets)), 1)
    return best(ee.matched_sets(table), truth)


def trend(rng, has_effect, function, doses, method="best"):
    """Few people have the higher doses."""
    truth = 1.8 if has_effect else 1.0
    people = np.array([100, 12, 4, 3])
    if function is ee.rate_trend:
        result = function(rng.poisson(0.05 * people * truth**doses), people, doses)
    else:
        cases = rng.binomial(people, with_odds_ratio(0.05, truth**doses))
        result = function(cases, people - cases, doses)
    return reported(result, truth, method)


for place, (data, strata) in enumerate(LAYOUTS.items()):
    if place != 1:
        add("pooled odds ratio", data, pooled_odds, 400, strata=strata)
    if place == 0:
        add(
            "pooled odds ratio, if enumeration is slow",
            data,
            pooled_odds,
            300,
            strata=strata,
            method="saddlepoint_midp",
        )
        add("pooled rate ratio", data, pooled_rates, 300, strata=strata)
for name, function in (("risk ratio", ee.stratified_risk_ratio), ("risk difference", ee.stratified_risk_difference)):
    for data, strata in LAYOUTS.items():
        add(f"pooled {name}", data, pooled_risks, 250, function=function, strata=strata)
add("matched sets", "15 sets of 1:4, 4% exposed", matched_sets, 300, sets=15, controls=4, share=0.04)
for name, function in (("odds", ee.odds_trend), ("rates", ee.rate_trend)):
    whole, any_doses = np.array([0, 1, 2, 4]), np.sqrt([0, 2, 5, 17])
    add(f"trend in {name}", "6 cases, 7 people at high doses", trend, 300, function=function, doses=whole)
    add(f"trend in {name}", "the same, doses off any lattice", trend, 300, function=function, doses=any_doses)


# Tests


def homogeneity(rng, has_effect, function, strata, method="best"):
    """With an effect, exposure matters in every other stratum."""
    total1, total0, risks = strata
    risks1 = np.where(has_effect & (np.arange(len(risks)) % 2 == 0), with_odds_ratio(risks, 10.0), risks)
    tables = tables_of(rng.binomial(total1, risks1), total1, rng.binomial(total0, risks), total0)
    return tested(function(tables).homogeneity, method)


def independence(rng, has_effect, rows, columns, people, method="best"):
    """With an effect, the rarest row goes with the rarest column."""
    chances = np.outer(rows, columns)
    chances[-1, -1] *= 20 if has_effect else 1
    table = rng.multinomial(people, chances.ravel() / chances.sum()).reshape(chances.shape)
    if method == "sampled":  # With fewer draws than best takes, to be quick.
        return Outcome("monte_carlo", ee.contingency(table).monte_carlo(1199, rng).pvalue)
    return tested(ee.contingency(table))


HOMOGENEITY_LAYOUTS = {
    "4 strata of 4 exposed v 60, risks 2% to 20%": layout(4, 4, 60, (0.02, 0.2)),
    "60 strata of 2 v 6, risks 5% to 40%": layout(60, 2, 6, (0.05, 0.4)),
    "30 strata of 10 v 100, risks 0.5% to 4%": layout(30, 10, 100, (0.005, 0.04)),
}
for place, (data, strata) in enumerate(HOMOGENEITY_LAYOUTS.items()):
    analysis, method = ("", "best") if place == 0 else (", if enumeration is slow", "scaled_score")
    add(
        f"homogeneity of odds ratios{analysis}",
        data,
        homogeneity,
        600,
        function=ee.stratified_odds_ratio,
        strata=strata,
        method=method,
    )
for name, function in (("ratios", ee.stratified_risk_ratio), ("differences", ee.stratified_risk_difference)):
    for data, strata in HOMOGENEITY_LAYOUTS.items():
        studies = 1000 if name == "ratios" and data.startswith("30 strata") else 300  # That one is near the limit.
        add(f"homogeneity of risk {name}", data, homogeneity, studies, function=function, strata=strata)
add("r×c table", "3×3, 40 people, rare levels", independence, rows=[16, 3, 1], columns=[16, 3, 1], people=40)
skewed = 0.5 ** np.arange(8)
add(
    "r×c table, too large to enumerate",
    "8×8, 400 people, rare levels",
    independence,
    400,
    rows=skewed,
    columns=skewed,
    people=400,
    method="sampled",
)


# Summaries of a table


def cohort_fraction(rng, has_effect, measure, people, share, risks, ratio):
    """Exposure is sampled too. There is a stratum for each baseline risk."""
    ratio = ratio if has_effect else 1.0
    total1 = rng.binomial(people, share, len(risks))
    total0 = people - total1
    tables = tables_of(rng.binomial(total1, ratio * np.array(risks)), total1, rng.binomial(total0, risks), total0)
    truth = 1 - 1 / (1 + share * (ratio - 1)) if "population" in measure else 1 - 1 / ratio
    return best(getattr(ee.two_by_two(tables), measure), truth)


def case_control_fraction(rng, has_effect, strata, cases, controls, share):
    ratio = 6.0 if has_effect else 1.0
    exposed_cases = rng.binomial(cases, with_odds_ratio(share, ratio), strata)
    exposed_controls = rng.binomial(controls, share, strata)
    tables = tables_of(exposed_cases, cases, exposed_controls, controls).swapaxes(1, 2)
    result = ee.two_by_two(tables, design="case-control")
    return best(result.population_attributable_fraction, 1 - 1 / (1 + share * (ratio - 1)))


@cache
def printed_accuracy(measure, truth, prevalence, *counts):
    table = tables_of(*counts).T
    row = ee.diagnostic_accuracy(table, prevalence=prevalence).to_frame().loc[measure]
    return Outcome(row.method, row.pvalue, row.low, row.high, truth)


def diagnostic(rng, has_effect, measure, prevalence=None):
    """With no effect the test is useless."""
    sensitivity = 0.9 if has_effect else 0.04
    ratio = sensitivity / 0.04
    odds = ratio * prevalence / (1 - prevalence) if prevalence else np.nan
    truth = {"sensitivity": sensitivity, "positive_likelihood_ratio": ratio}.get(measure, odds / (1 + odds))
    return printed_accuracy(measure, truth, prevalence, rng.binomial(8, sensitivity), 8, rng.binomial(60, 0.04), 60)


IN_EXPOSED, IN_POPULATION = "attributable_fraction", "population_attributable_fraction"
OUTBREAK = {"share": 0.04, "ratio": 9.0}
add(
    "attributable fraction",
    "100 people, 4% exposed",
    cohort_fraction,
    200,
    measure=IN_EXPOSED,
    people=100,
    risks=[0.1],
    **OUTBREAK,
)
for data, design in {
    "100 people, 4% exposed": {"people": 100, "risks": [0.1], **OUTBREAK},
    "1,000 people, 0.5% exposed": {"people": 1000, "risks": [0.1], "share": 0.005, "ratio": 9.0},
    "3 strata of 40, 4% exposed": {"people": 40, "risks": [0.05, 0.08, 0.1], **OUTBREAK},
    "3 strata of 40, 80% exposed": {"people": 40, "risks": [0.05, 0.08, 0.1], "share": 0.8, "ratio": 4.0},
}.items():
    add("population fraction, cohort", data, cohort_fraction, 200, measure=IN_POPULATION, **design)
for data, design in {
    "15 cases v 60, 4% exposed": {"strata": 1, "cases": 15, "controls": 60, "share": 0.04},
    "15 sets of 1:4, 4% exposed": {"strata": 15, "cases": 1, "controls": 4, "share": 0.04},
    "3 strata of 8 v 16, 60% exposed": {"strata": 3, "cases": 8, "controls": 16, "share": 0.6},
}.items():
    add("population fraction, case-control", data, case_control_fraction, 200, **design)
add("sensitivity", "8 diseased v 60", diagnostic, 2000, measure="sensitivity")
add("likelihood ratio of a test", "8 diseased v 60", diagnostic, 2000, measure="positive_likelihood_ratio")
add(
    "predictive value",
    "the same, at 1% prevalence",
    diagnostic,
    2000,
    measure="positive_predictive_value",
    prevalence=0.01,
)
