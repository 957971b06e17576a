"""Of 10 cases 8 are exposed, and of 10 controls 2: the odds ratio is 16, and 1/16 if the rows are turned round."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from bed_reader import to_bed

import epiexact as ee

PEOPLE = pd.DataFrame({"y": [1] * 10 + [0] * 10, "id": range(101, 121)})
EXPOSED = pd.DataFrame({"v": [1] * 8 + [0] * 2 + [1] * 2 + [0] * 8})
WITH_IDS = EXPOSED.assign(id=PEOPLE["id"])


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def estimates(exposures, people=PEOPLE, **options):
    return ee.scan(ee.logistic("y ~ 1", people), exposures, **options).to_frame()["estimate"].round(9).to_dict()


def parquet(frame, **options):
    frame.to_parquet("x.parquet", **options)
    return "x.parquet"


def csv(frame, **options):
    frame.to_csv("x.csv", **options)
    return "x.csv"


def bed(frame):
    to_bed("x.bed", frame[["v"]].to_numpy(float, copy=True), {"iid": list(frame["id"]), "sid": ["v"]})
    return "x.bed"


BY_INDEX = {
    "frame": lambda frame: frame,
    "Series": lambda frame: frame["v"],
    "dict": lambda frame: {"v": frame["v"]},
    "sparse frame": lambda frame: frame.astype(pd.SparseDtype(float, 0)),
    "Parquet, as a range": parquet,
    "Parquet, as a column": lambda frame: parquet(frame, index=True),
    "polars": lambda frame: pl.read_parquet(parquet(frame, index=True)),
    "Arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=True),
    "CSV": csv,
}
BY_IDENTIFIER = {
    "frame": lambda frame: frame.reset_index(drop=True),
    "named index": lambda frame: frame.set_index("id"),
    "dict": lambda frame: frame.to_dict("list"),
    "polars": lambda frame: pl.DataFrame(frame.to_dict("list")),
    "Parquet": lambda frame: parquet(frame, index=False),
    "Parquet's index": lambda frame: parquet(frame.set_index("id")),
    "CSV": lambda frame: csv(frame, index=False),
    "CSV, in capitals": lambda frame: csv(frame.rename(columns={"id": "ID"}), index=False),
    "CSV, by another name": lambda frame: csv(frame.rename(columns={"id": "patient_no"}), index=False),
    "PLINK": bed,
}


@pytest.mark.parametrize("form", BY_INDEX.values(), ids=BY_INDEX)
def test_an_index_in_another_order_is_refused(form):
    assert estimates(form(EXPOSED)) == {"v": 16}
    assert estimates(form(EXPOSED[::-1]), PEOPLE[::-1]) == {"v": 16}
    for people in (PEOPLE, {"y": PEOPLE["y"]}):
        with pytest.raises(ValueError, match="different orders"):
            estimates(form(EXPOSED[::-1]), people)
    with pytest.warns(ee.EpiexactWarning, match="out of order"):
        estimates(form(EXPOSED[::-1]), {"y": list(PEOPLE["y"])})


def test_a_dicts_series_must_agree_with_each_other():
    with pytest.raises(ValueError, match=r"exposures\['v'\] and exposures\['w'\] .* different orders"):
        estimates({"u": [0, 1] * 10, "v": EXPOSED["v"], "w": EXPOSED["v"][::-1]})


@pytest.mark.parametrize("form", BY_IDENTIFIER.values(), ids=BY_IDENTIFIER)
def test_identifiers_are_checked_or_matched_and_never_scanned(form):
    assert estimates(form(WITH_IDS)) == {"v": 16}
    turned = form(WITH_IDS[::-1])
    for people in (PEOPLE, PEOPLE.set_index("id"), pl.DataFrame(PEOPLE.to_dict("list")), PEOPLE.to_dict("list")):
        with pytest.raises(ValueError, match=r"another order.*ids=data"):
            estimates(turned, people)
    assert estimates(turned, ids=PEOPLE["id"]) == {"v": 16}
    twice = pd.concat([PEOPLE[1:]] * 2)  # Fewer people than the exposures have, each in two rows.
    assert estimates(turned, twice, ids=twice["id"]) == {"v": 14}


def test_identifiers_outrank_an_index():
    assert estimates(WITH_IDS[::-1].reset_index(drop=True), PEOPLE[::-1]) == {"v": 16}


def test_a_file_shares_its_identifier_with_the_data_under_any_name():
    people = PEOPLE[["id", "y"]].rename(columns={"id": "lopnr"})
    exposures = WITH_IDS.rename(columns={"id": "lopnr"})
    assert estimates(csv(exposures, index=False), people) == {"v": 16}
    with pytest.raises(ValueError, match="another order"):
        estimates(csv(exposures[::-1], index=False), people)


def test_an_unnamed_index_of_identifiers_is_checked():
    named = PEOPLE.assign(id=[f"p{k}" for k in range(20)])
    for people in (PEOPLE, named):
        with pytest.raises(ValueError, match="different orders"):
            estimates(EXPOSED.set_axis(list(people["id"]))[::-1], people)
    assert estimates(EXPOSED.set_axis(list(named["id"]))[::-1], named, ids=named["id"]) == {"v": 16}


def test_other_peoples_identifiers_are_refused_and_unchecked_ones_warned_of():
    with pytest.raises(ValueError, match="id is not the same"):
        estimates(WITH_IDS.assign(id=PEOPLE["id"] + 1))
    with pytest.warns(ee.EpiexactWarning, match="unchecked"):
        assert estimates(WITH_IDS, PEOPLE[["y"]]) == {"v": 16}
    with pytest.warns(ee.EpiexactWarning, match="unchecked"):
        estimates(bed(WITH_IDS.assign(id=range(121, 101, -1))))


def test_a_fit_remembers_its_people_as_they_were():
    people = PEOPLE.copy()
    fit = ee.logistic("y ~ 1", people)
    people.loc[:, "id"] = people["id"].to_numpy()[::-1].copy()
    result = ee.scan(fit, WITH_IDS)
    assert list(result) == ["v"]
    assert "not as an exposure: 'id'" in repr(result)


def test_an_exposure_may_be_named_like_an_identifier():
    # Pelvic inflammatory disease, intellectual disability, and a measurement.
    exposures = {
        "PID": EXPOSED["v"],
        "ID": EXPOSED["v"] * 2,
        "sample": np.linspace(0, 1, 20),
        "dose": np.arange(20) % 19,
    }
    assert list(estimates(exposures)) == list(exposures)


@pytest.mark.parametrize("first", [np.ones(20, np.float16), [[k] for k in range(20)], [{}] * 20, 5, [None] * 20])
def test_a_column_that_no_model_reads_may_hold_anything(first):
    assert estimates(EXPOSED, {"first": first, "y": PEOPLE["y"]}) == {"v": 16}


def test_ids_from_the_data_in_another_order_are_refused():
    path = bed(WITH_IDS)
    turned = PEOPLE[::-1]
    for people in (turned, turned[["y"]], turned.reset_index(drop=True)):
        with pytest.raises(ValueError, match="order"):
            estimates(path, people, ids=PEOPLE["id"])
    with pytest.warns(ee.EpiexactWarning, match="another order"):
        estimates(path, turned, ids=PEOPLE["id"].to_numpy())
    people = PEOPLE.assign(partner=PEOPLE["id"].to_numpy()[::-1])
    assert estimates(path, people, ids=people["partner"]) == {"v": 1 / 16}


SPELLINGS = {
    "whole": list(range(1, 21)),
    "floats": np.arange(1.0, 21),
    "text": [str(k) for k in range(1, 21)],
    "zeros": [f"{k:04}" for k in range(1, 21)],
}


@pytest.mark.parametrize("ours", SPELLINGS.values(), ids=SPELLINGS)
@pytest.mark.parametrize("theirs", SPELLINGS.values(), ids=SPELLINGS)
def test_identifiers_match_however_they_are_held(ours, theirs):
    people = PEOPLE.assign(id=ours)
    assert estimates(EXPOSED.assign(id=theirs), people) == {"v": 16}
    assert estimates(bed(EXPOSED.assign(id=theirs)[::-1]), people, ids=ours) == {"v": 16}


def test_leading_zeros_may_tell_people_apart():
    ids = ["7", "007", *map(str, range(10, 28))]
    path = bed(EXPOSED.assign(id=ids)[::-1])
    assert estimates(path, ids=ids) == {"v": 16}
    with pytest.raises(ValueError, match=r"only once; ids\[0\] is 7"):
        estimates(path, ids=list(map(int, ids)))


@pytest.mark.parametrize("kind", [float, "Int64", "string", "category"])
def test_a_row_that_the_fit_dropped_needs_no_identifier(kind):
    people = PEOPLE.astype({"y": float, "id": kind})
    people.loc[0, ["y", "id"]] = np.nan
    assert estimates(bed(WITH_IDS[:0:-1]), people, ids=people["id"]) == {"v": 14}


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        ("id", r"ids=data\['id'\]"),
        (PEOPLE[["id"]], "ids must be one column"),
        (range(101, 120), "ids must have a row for each"),
        ([np.nan, *range(102, 121)], r"not be missing; ids\[0\]"),
        ([*range(101, 120), 5], r"be found .* ids\[19\] is 5"),
        (np.full(20, 2**24, np.float32), "drops their last digits"),
    ],
)
def test_bad_ids_are_named(ids, message):
    with pytest.raises(ValueError, match=message):
        estimates(bed(WITH_IDS), ids=ids)


@pytest.mark.parametrize("exposures", [EXPOSED, EXPOSED.to_numpy(), da.from_array(EXPOSED.to_numpy())])
def test_ids_need_something_to_match(exposures):
    with pytest.raises(ValueError, match="no identifiers"):
        estimates(exposures, ids=PEOPLE["id"])


def test_identifiers_in_a_first_column_of_any_name_are_checked():
    people = PEOPLE[["id", "y"]].rename(columns={"id": "lopnr"})
    exposures = people[["lopnr"]].join(EXPOSED)
    turned = exposures[::-1].reset_index(drop=True)
    assert estimates(exposures, people)["v"] == 16
    assert estimates(turned, people, ids=list(people["lopnr"]))["v"] == 16
    with pytest.raises(ValueError, match="lopnr in exposures has the data's lopnr in another order"):
        estimates(turned, people)
    with pytest.warns(ee.EpiexactWarning, match="lopnr in exposures looks like an identifier, but matches no column"):
        estimates(turned, PEOPLE[["y"]])


def test_measurements_that_all_differ_are_not_taken_for_identifiers():
    assert list(estimates({"a": np.arange(20) * 7 % 23, "b": np.arange(20) * 5 % 23})) == ["a", "b"]


def test_a_parquet_file_under_another_name_keeps_its_index():
    EXPOSED[::-1].to_parquet("x.parq")
    with pytest.raises(ValueError, match="same index labels in different orders"):
        estimates("x.parq")
