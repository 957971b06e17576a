"""Reading simulated CSV files, of a million rows or of 10,000 columns, into a DataFrame."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import Race

import epiexact as ee

ROWS, STRETCH = 1_000_000, 20_000


def matched(rows: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
    return {
        "set": rows // 4,
        "case": (rows % 4 == 0).astype(int),
        "smoker": rng.choice(["Yes", "No"], len(rows)),
        "age": rng.integers(40, 80, len(rows)),
        "bmi": np.where(rng.random(len(rows)) < 0.02, np.nan, rng.normal(26, 4, len(rows)).round(1)),
        "dose": rng.gamma(2, 500, len(rows)).round(2),
    }


def cohort(rows: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
    entered = np.datetime64("1990-01-01") + rng.integers(0, 4000, len(rows))
    return {
        "id": [f"P{row:07}" for row in rows],
        "entered": entered,
        "left": entered + rng.integers(1, 6000, len(rows)),
        "died": rng.integers(0, 2, len(rows)),
        "factory": rng.choice(["Riverside", "North Hill", "Docks"], len(rows)),
        "dose": rng.gamma(2, 500, len(rows)),
    }


def saved(columns: Any) -> Path:
    """Write the file once, a stretch at a time, so that the peak memory is that of reading it."""
    path = Path(tempfile.gettempdir()) / f"epiexact_benchmark_{columns.__name__}.csv"
    if not path.exists():
        rng = np.random.default_rng(1)
        with tempfile.NamedTemporaryFile("w", newline="", delete=False) as file:
            for start in range(0, ROWS, STRETCH):
                stretch = pd.DataFrame(columns(np.arange(start, start + STRETCH), rng))
                stretch.to_csv(file, index=False, header=start == 0)
        Path(file.name).replace(path)
    return path


def saved_wide() -> Path:
    """Write a file of 100 people with an identifier, and 10,000 columns of genotypes and of measurements."""
    path = Path(tempfile.gettempdir()) / "epiexact_benchmark_wide.csv"
    if not path.exists():
        rng = np.random.default_rng(1)
        genotypes = pd.DataFrame(rng.integers(0, 3, (100, 5000))).add_prefix("snp")
        levels = pd.DataFrame(rng.normal(5, 2, (100, 5000)).round(3)).add_prefix("gene")
        people = pd.DataFrame({"id": [f"P{row:03}" for row in range(100)]})
        with tempfile.NamedTemporaryFile("w", newline="", delete=False) as file:
            pd.concat([people, genotypes, levels], axis=1).to_csv(file, index=False)
        Path(file.name).replace(path)
    return path


def same_frame(ours: pd.DataFrame, peer: pd.DataFrame) -> None:
    """pandas leaves dates as text."""
    pd.testing.assert_frame_equal(ours, peer.astype(ours.dtypes.to_dict()), rtol=1e-12)


RACES = [
    Race(
        f"read_table, a million rows of {what}",
        partial(saved, columns),
        ee.read_table,
        "pandas.read_csv",
        pd.read_csv,
        same_frame,
        0.5,
    )
    for what, columns in [("numbers and a word", matched), ("codes, dates and 17-digit numbers", cohort)]
]
RACES.append(
    Race(
        "read_table, 100 rows of 10,000 columns",
        saved_wide,
        ee.read_table,
        "pandas.read_csv",
        pd.read_csv,
        same_frame,
        1 / 3,
    )
)
