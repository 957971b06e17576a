import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from oracles.follow_up import random_cohort, unit_by_unit

import epiexact as ee

INF = np.inf
FOUR = pd.DataFrame(
    {
        "born": [1904, 1924, 1914, 1920],
        "entered": [1943, 1948, 1945, 1948],
        "left": [1952, 1955, 1961, 1956],
        "died": [0, 1, 0, 0],
    }
)
COLUMNS = {"entry": "entered", "exit": "left", "event": "died"}
AGE = {"age": ee.TimeScale(range(20, 55, 5), origin="born")}
DATED = FOUR.assign(**{name: FOUR[name].astype(str) + "-01-01" for name in ["born", "entered", "left"]})


def test_four_subjects_of_clayton_and_hills():
    table = ee.person_time(FOUR, **COLUMNS, scales=AGE).set_index("age")
    assert table.loc[pd.Interval(30, 35)].tolist() == [1, 10]


@pytest.mark.parametrize("seed", range(5))
def test_table_and_split_rows_match_counting_unit_by_unit(seed):
    rng = np.random.default_rng(seed)
    cohort = random_cohort(seed).assign(born=rng.integers(-9, 0, 40), began=rng.choice([0, 2, 5, 30, np.nan], 40))
    breaks = {"age": [0, 5, 6, 11, 40], "period": [0, 3, 8, 20], "since": [0, 1, 4, 12]}
    origins = {"age": "born", "period": None, "since": "entry"}
    options = {
        "entry": "entry",
        "exit": "time",
        "event": "event",
        "scales": {name: ee.TimeScale(breaks[name], origin=origins[name]) for name in breaks},
        "changes": {"exposed": "began"},
    }

    def bands_of(person, time):
        positions = time - person.born, time, time - person.entry
        lows = [max(b for b in limits if b < at) for limits, at in zip(breaks.values(), positions, strict=True)]
        return person.group, person.x, *lows, int(time > person.began)

    keys = ["group", "x", "age", "period", "since", "exposed"]
    pieces = ee.split_follow_up(cohort, **options)
    summed = pieces.groupby(keys, observed=True)[["event", "person_time"]].sum().reset_index()
    for table in ee.person_time(cohort, **options, by=["group", "x"]), summed:
        found = {
            (r.group, r.x, r.age.left, r.period.left, r.since.left, r.exposed): (r.event, r.person_time)
            for r in table.itertuples()
        }
        assert found == unit_by_unit(cohort, bands_of)
    assert (pieces.time - pieces.entry).equals(pieces.person_time)


@pytest.mark.parametrize("size", [1, 100, 60_000])
def test_time_and_events_are_conserved_for_any_thread_count(size):
    rng = np.random.default_rng(size)
    entered = rng.uniform(1950, 1990, size)
    cohort = {"born": entered - rng.uniform(0, 60, size), "entered": entered, "died": rng.random(size) < 0.3}
    cohort |= {"left": entered + rng.exponential(8, size), "site": rng.integers(0, 9, size)}
    scales = {"age": ee.TimeScale([*range(90), INF], origin="born"), "period": ee.TimeScale([*range(1950, 2000), INF])}
    tables = []
    for threads in (1, 3):
        ee.set_threads(threads)
        tables.append(ee.person_time(cohort, **COLUMNS, scales=scales, by="site"))
    assert tables[0].equals(tables[1])
    assert tables[0].person_time.sum() == pytest.approx(np.sum(cohort["left"] - entered), rel=1e-13)
    assert tables[0].died.sum() == cohort["died"].sum()


def test_an_event_on_a_break_joins_the_band_that_ends_there_despite_rounding():
    born = 1900 + np.arange(1000) / 10
    cohort = {"born": born, "entered": (born + 30.1).round(1), "left": (born + 35.2).round(1), "died": np.ones(1000)}
    table = ee.person_time(cohort, **COLUMNS, scales={"age": ee.TimeScale([0, 30.1, 35.2, 99], origin="born")})
    assert (table.age.tolist(), table.died.tolist()) == ([pd.Interval(30.1, 35.2)], [1000])


@pytest.mark.parametrize(
    "convert",
    [
        lambda column: column,
        pd.to_datetime,
        lambda column: pd.to_datetime(column).dt.date,
        lambda column: pd.to_datetime(column).dt.tz_localize("Asia/Tokyo"),
        lambda column: np.array(column.tolist(), dtype="datetime64[D]"),
    ],
)
def test_calendar_years_begin_on_the_first_of_january(convert):
    cohort = DATED.assign(entered=convert(DATED.entered), left=convert(DATED.left))
    table = ee.person_time(cohort, **COLUMNS, scales={"period": ee.TimeScale([1940, 1955, 1956, 1970])}, unit="days")
    assert table.died.tolist() == [1, 0, 0]
    assert table.person_time.tolist()[1:] == [2 * 365, 5 * 365 + 2]


def test_polars_dates_and_dated_breaks():
    cohort = pl.DataFrame({name: DATED[name].tolist() for name in DATED})
    cohort = cohort.with_columns(pl.col("born", "entered", "left").str.to_date())
    period = ee.TimeScale(["1940-01-01", datetime.date(1950, 7, 1), "1970-01-01"])
    pieces = ee.split_follow_up(cohort, **COLUMNS, scales=AGE | {"period": period})
    assert pieces.person_time.sum() == pytest.approx(ee.years_between(DATED.entered, DATED.left).sum())
    assert pieces.left[0] == pd.Timestamp("1904-01-01") + pd.Timedelta(days=40 * 365.25)
    assert (pieces.left == pd.Timestamp("1950-07-01")).sum() == 4


def test_time_outside_the_bands_is_kept_dropped_or_refused():
    options = COLUMNS | {"scales": {"age": ee.TimeScale([35, 45], origin="born")}}
    with pytest.warns(ee.EpiexactWarning, match=r"breaks of 'age' \(died 1 of 1, person_time 23 of 40\)"):
        assert ee.person_time(FOUR, **options).person_time.tolist() == [18, 17, 5]
    for function in ee.person_time, ee.split_follow_up:
        inside = function(FOUR, **options, outside="drop")
        assert (inside.person_time.sum(), inside.attrs["outside"]) == (17, {"died": 1, "person_time": 23})
        with pytest.raises(ValueError, match="outside the breaks"):
            function(FOUR, **options, outside="raise")


def test_weights_causes_and_optional_origin():
    cohort = FOUR.assign(people=[2, 3, 0, 1], other=[1, 0, 1, 0], first=[1950, INF, None, 1940])
    latency = ee.TimeScale([-INF, 0, INF], origin="first", optional=True)
    table = ee.person_time(
        cohort, entry="entered", exit="left", event=["died", "other"], scales={"t": latency}, weights="people"
    )
    assert table[["died", "other", "person_time"]].to_numpy().tolist() == [[3, 0, 35], [0, 2, 12]]


def test_records_of_no_length_and_records_that_touch():
    cohort = {"id": [1, 1, 1], "entered": [0, 0.3, 0.1], "left": [0.1 + 0.2, 1, 0.1], "died": [0, 1, 0]}
    assert ee.person_time(cohort, **COLUMNS, id="id").to_dict("list") == {"died": [1], "person_time": [1]}
    empty = {"entered": [1], "left": [1], "died": [0]}
    assert ee.person_time(empty, **COLUMNS).empty
    assert len(ee.split_follow_up(FOUR.to_records(index=False), **COLUMNS)) == 4
    assert ee.split_follow_up(empty, **COLUMNS).empty


@pytest.mark.parametrize(
    ("cohort", "options", "message"),
    [
        (FOUR.assign(left=[1952, 1947, 1961, 1940]), {}, r"left is before entered in rows 1, 3; left\[1\] is 1947"),
        (DATED.assign(left="1946-02-03"), {}, r"rows 1, 3; left\[1\] is 1946-02-03"),
        (DATED.assign(left=["1960-01-01", None, "", pd.NaT]), {}, "left is missing in rows 1, 2, 3"),
        (FOUR.assign(born=[1, 2, None, 3]), {"scales": AGE}, "born is missing in row 2"),
        (DATED.assign(left="03/04/1960"), {}, r"left\[0\] is '03/04/1960'"),
        (DATED.assign(left="1960-02-30"), {}, r"left\[0\] is '1960-02-30'"),
        (FOUR.assign(left=[1952, "x", 1961, 1956]), {}, r"left\[1\] is 'x'"),
        (FOUR.assign(entered=-1e308, left=1e308), {}, "left must be finite"),
        (DATED.assign(born=1900), {"scales": AGE}, "left holds dates but born holds numbers"),
        (FOUR.assign(id=list("abcb")), {"id": "id"}, r"rows 1 and 3 \(id 'b'\)"),
        (FOUR.assign(sex=[1, None, 1, 2]), {"by": "sex"}, "sex is missing in row 1"),
        (DATED, {"scales": {"age": ee.TimeScale([30, 40])}}, "give origin="),
        (FOUR, {"scales": {"age": [30, 40]}}, "must be a TimeScale"),
        (FOUR, {"scales": {"died": AGE["age"]}}, "two columns named 'died'"),
        (FOUR, {"unit": "days"}, "only to dates"),
        (FOUR[:0], {}, "no rows"),
        ({"entered": [1], "left": [2, 3], "died": [0, 1]}, {}, "same length"),
    ],
)
def test_bad_records(cohort, options, message):
    with pytest.raises(ValueError, match=message):
        ee.person_time(cohort, **COLUMNS, **options)


@pytest.mark.parametrize("breaks", [[1], [2, 1], [1, 1], [0, np.nan], 5])
def test_bad_breaks(breaks):
    with pytest.raises(ValueError, match="breaks must"):
        ee.TimeScale(breaks)


def test_a_split_past_the_memory_limit_is_refused():
    ee.set_memory_limit(1e6)
    with pytest.raises(ee.UnavailableError, match="person_time"):
        ee.split_follow_up(FOUR, **COLUMNS, scales={"period": ee.TimeScale(np.arange(1940, 1970, 0.001))})


def test_an_event_with_no_time_at_risk_is_counted_where_follow_up_begins():
    cohort = {"entered": [0.3, 0, 9], "left": [0.3, 0.2, 9], "died": [1, 0, 0]}
    scales = {"t": ee.TimeScale([0, 0.1 + 0.2, 1])}
    for function in ee.person_time, ee.split_follow_up:
        with pytest.warns(ee.EpiexactWarning, match="left equals entered in row 0, where"):
            found = function(cohort, **COLUMNS, scales=scales).sort_values("t")
        assert found[["died", "person_time"]].to_numpy().tolist() == [[0, 0.2], [1, 0]]


def test_without_entry_follow_up_starts_at_zero_inclusive():
    table = ee.person_time({"t": [0, 1, 3], "d": [1, 1, 1]}, exit="t", event="d", scales={"s": ee.TimeScale([0, 1, 5])})
    assert table[["d", "person_time"]].to_numpy().tolist() == [[2, 2], [1, 2]]
    with pytest.raises(ValueError, match="entry must name"):
        ee.person_time(DATED, exit="left")
    with pytest.raises(ValueError, match=r"t\[0\] is -1"):
        ee.person_time({"t": [-1]}, exit="t")


@pytest.mark.parametrize("single", [["born"], ["left"], ["born", "entered", "left"]])
def test_single_precision_times_meet_their_breaks(single):
    born = 1900 + np.arange(1000) / 10
    cohort = pd.DataFrame({"born": born, "entered": born + 30.1, "left": born + 35.2, "died": 1})
    age = ee.TimeScale([0, 30.1, 35.2, 99], origin="born")
    table = ee.person_time(cohort.astype(dict.fromkeys(single, "float32")), **COLUMNS, scales={"age": age})
    assert (table.age.tolist(), table.died.tolist()) == ([pd.Interval(30.1, 35.2)], [1000])


def test_years_between():
    assert ee.years_between("1600-01-01", datetime.date(2400, 1, 1)) == 2 * 146_097 / 365.25
    assert np.isnan(ee.years_between(["2000-01-01", None], "2001-01-01")).tolist() == [False, True]
    with pytest.raises(ValueError, match="start must hold dates"):
        ee.years_between(1950, "2001-01-01")


def test_lexis_lines_run_from_entry_to_exit():
    from matplotlib.figure import Figure

    for cohort in FOUR, DATED:
        ax = ee.plot_lexis(cohort, **COLUMNS, birth="born", ax=Figure().subplots())
        np.testing.assert_allclose(ax.collections[0].get_segments()[1], [[1948, 24], [1955, 31]], atol=0.002)
    with pytest.raises(ValueError, match="entered is before born in rows 0, 2"):
        ee.plot_lexis(FOUR.assign(born=1946), **COLUMNS, birth="born")
