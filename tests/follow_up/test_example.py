import runpy
from pathlib import Path


def test_every_route_of_the_example_finds_the_true_ratio(capsys):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "cohort_study.py"))
    for row in example["main"]():
        assert 1 < row.low < example["TRUE_RATIO"] < row.high
    assert "mid-p" in capsys.readouterr().out
