import dask.array as da
import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from scipy import sparse

import epiexact as ee

FIT = ee.logistic("y ~ 1", {"y": [1] * 10 + [0] * 10})
DOSES = [2, 1, 2, 1, 1, 2, 1, 0, 0, 1, 1] + [0] * 8
FORMS = [np.asarray, lambda x: x.astype(float), sparse.csc_array, da.from_array, pd.DataFrame]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("code", [-9, 9, 99, -127])
def test_a_code_is_warned_of_until_it_is_named(code, form):
    coded = np.array([[0, *DOSES], [code, *DOSES]], dtype=np.int8).T
    with pytest.warns(ee.EpiexactWarning, match=rf"^(column )?1: {code} .* missing=\[{code}\]"):
        ee.scan(FIT, form(coded))
    result = ee.scan(FIT, form(coded), missing=code)
    blanked = ee.scan(FIT, np.where(coded == code, np.nan, coded))
    pd.testing.assert_frame_equal(result.to_frame(), blanked.to_frame())
    assert result[1].best.low == blanked[1].best.low
    assert coded[0, 1] == code


def test_one_warning_serves_many_columns():
    exposures = {f"rs{k}": [9 if k else -9, *DOSES] for k in range(50)}
    with pytest.warns(ee.EpiexactWarning, match=r"rs0, rs1, rs2 and 47 more: -9, 9 ") as heard:
        ee.scan(FIT, exposures)
    assert len(heard) == 1


@pytest.mark.parametrize("values", [[9, 5, 4], [9, 40, 1], [-9, -3, 2], [99, 80.5, 0], [8.5, 1, 1]])
def test_a_value_among_its_like_is_a_dose(values):
    assert ee.scan(FIT, {"v": [*values, *DOSES[2:]]}).to_frame().loc["v", "missing"] == 0


def test_a_code_in_a_row_that_the_fit_dropped_does_not_matter():
    fit = ee.logistic("y ~ 1", {"y": [None] + [1] * 9 + [0] * 10})
    assert ee.scan(fit, {"v": [-9, *DOSES]}).to_frame().loc["v", "exposed"] == 9


def test_zero_cannot_be_missing():
    with pytest.raises(ValueError, match=r"missing\[1\] is 0"):
        ee.scan(FIT, {"v": [0, *DOSES]}, missing=[-9, 0])


def test_the_counted_allele_is_named(tmp_path):
    # Written by hand, four people to a byte from its low bits: 00 is two copies of the .bim's first allele, 11 none.
    to_bed(tmp_path / "x.bed", np.zeros((20, 1)), {"sid": ["rs1"], "allele_1": ["T"], "allele_2": ["C"]})
    (tmp_path / "x.bed").write_bytes(bytes([0x6C, 0x1B, 0x01, 0b00000000, 0b11111111, 0xFF, 0xFF, 0b11111100]))
    result = ee.scan(FIT, tmp_path / "x.bed")
    for frame in (result.to_frame(), result.top(1).to_frame()):
        assert frame[["counted_allele", "other_allele", "exposed", "exposed_cases"]].values.tolist() == [
            ["T", "C", 5, 4]
        ]
    for text in (repr(result), repr(result.top(1))):
        assert "counted allele" in text.lower()
        assert text.splitlines()[2].split()[:2] == ["rs1", "T"]
