import pandas as pd
import pytest

import epiexact as ee

TOWNS = pd.DataFrame({"cases": [4, 0], "size": [50, 20], "other": [2, 3]}, index=["Leeds", "York"])


@pytest.mark.parametrize(
    ("design", "names"),
    [(design, ["cases", "size"]) for design in (ee.proportion, ee.rate, ee.smr)]
    + [(ee.rate_ratio, ["cases", "size", "other", "size"])],
)
def test_named_columns_keep_their_labels(design, names):
    named, plain = design(*names, data=TOWNS), design(*(TOWNS[name].to_numpy() for name in names))
    frame = named.to_frame(methods="exact")
    assert list(frame.pop("label")) == ["Leeds", "York"]
    assert frame.equals(plain.to_frame(methods="exact"))
    assert "York" in repr(named)


def test_labels_go_when_the_shape_changes():
    assert "label" not in ee.smr(TOWNS.cases, TOWNS["size"], null=[[1], [2]]).to_frame()


def test_strata_of_a_crosstab_label_its_odds_ratios():
    bcg = pd.DataFrame({"age": list("bbbaaaa"), "scar": [1, 0, 1, 1, 0, 0, 1], "ill": [1, 0, 0, 0, 1, 0, 0]})
    frame = ee.odds_ratio(pd.crosstab([bcg.age, bcg.scar], bcg.ill, margins=True)).to_frame(methods="exact")
    assert dict(zip(frame.label, frame.estimate, strict=True)) == {"a": 0, "b": float("inf")}
