import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed

SCAN = "scan people.csv 'y ~ 1' --exposures-file"
PEOPLE = pd.DataFrame({"y": [1] * 10 + [0] * 10, "lopnr": range(1, 21)})
TURNED = pd.DataFrame({"v": [1] * 8 + [0] * 2 + [1] * 2 + [0] * 8, "lopnr": [f"{k:03}" for k in range(1, 21)]})[::-1]


@pytest.fixture(autouse=True)
def _people(_files):
    PEOPLE.to_csv("people.csv", index=False)


def estimates(found):
    return {row["exposure"]: round(row["estimate"], 9) for row in found["rows"]}


@pytest.mark.parametrize("name", ["x.csv", "x.parquet"])
def test_a_files_identifiers_are_checked_or_matched(name, run, answer):
    TURNED.to_csv("x.csv", index=False)
    TURNED.to_parquet("x.parquet", index=False)
    assert "add --ids lopnr" in run(f"{SCAN} {name}", 2).err
    assert estimates(answer(f"{SCAN} {name} --ids LOPNR")) == {"v": 16}
    TURNED[1:].to_csv("x.csv", index=False)
    assert (
        "--ids must all be found in lopnr of exposures; in row 21 it is 20" in run(f"{SCAN} x.csv --ids lopnr", 2).err
    )


def test_a_fam_file_is_checked_or_matched(run, answer):
    PEOPLE.rename(columns={"lopnr": "id"}).to_csv("people.csv", index=False)
    to_bed("x.bed", np.array(TURNED[["v"]], float), {"iid": list(TURNED["lopnr"]), "sid": ["v"], "allele_1": ["G"]})
    assert "add --ids id" in run(f"{SCAN} x.bed", 2).err
    found = answer(f"{SCAN} x.bed --ids id")
    assert estimates(found) == {"v": 16}
    assert found["rows"][0]["counted_allele"] == "G"


def test_a_parquet_index_is_checked(run, answer):
    TURNED[["v"]].to_parquet("x.parquet")
    assert "different orders" in run(f"{SCAN} x.parquet", 2).err
    PEOPLE[::-1].to_parquet("people.parquet")
    assert estimates(answer("scan people.parquet 'y ~ 1' --exposures-file x.parquet")) == {"v": 16}


def test_any_column_in_both_files_is_compared(run):
    pd.DataFrame({"v": TURNED["v"], "y": PEOPLE["y"]}).iloc[::-1].to_csv("x.csv", index=False)
    assert "y in exposures has the data's values in another order" in run(f"{SCAN} x.csv", 2).err


def test_a_code_for_unknown_is_warned_of_until_it_is_named(answer):
    np.save("x.npy", np.array([[-9, *TURNED["v"][-2::-1]]]).T)
    assert "add --exposures-missing -9" in answer(f"{SCAN} x.npy")["warnings"][0]
    found = answer(f"{SCAN} x.npy --exposures-missing -9")
    assert (estimates(found), found["warnings"]) == ({0: 14}, [])
