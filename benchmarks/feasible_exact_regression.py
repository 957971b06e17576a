"""Print which exact regressions are feasible: ``python benchmarks/feasible_exact_regression.py [words in a row]``.

Each row is one simulated data set, fitted in a fresh process on one thread under the default memory limit. The time is
the processor time of the fit and of one exact p-value with its limits, and the memory is the process's peak (Linux).
"""

import multiprocessing
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import epiexact as ee


class Problem(NamedTuple):
    """Independent covariates with no effect. A binary one is present in 35%, and age runs from 20 to 69."""

    model: str
    people: int
    cases: int
    binary: int
    age: bool = False
    tested: int = 1

    def cells(self) -> list[str]:
        covariates = f"{self.binary} binary" + ", age in years" * self.age
        return [self.model, f"{self.people:,}", f"{self.cases:,}", covariates]


PROBLEMS = [
    Problem("logistic", 50, 15, 14),
    Problem("logistic", 100, 30, 8),
    Problem("logistic", 100, 30, 10),
    Problem("logistic", 100, 30, 15),
    Problem("logistic", 300, 90, 6),
    Problem("logistic", 1000, 300, 4),
    Problem("logistic", 1000, 300, 5),
    Problem("logistic", 10_000, 30, 7),
    Problem("logistic", 100_000, 30_000, 2),
    Problem("logistic", 100, 30, 4, age=True),
    Problem("logistic", 1000, 300, 2, age=True),
    Problem("logistic, joint test of 3", 200, 60, 5, tested=3),
    Problem("matched sets", 100_000, 50_000, 1),
    Problem("matched sets", 1000, 200, 3),
    Problem("matched sets", 300, 100, 5),
    Problem("matched sets", 300, 100, 2, age=True),
    Problem("Poisson", 10_000, 100, 5),
    Problem("Poisson", 10_000, 1000, 3),
    Problem("Cox", 500, 150, 3),
    Problem("Cox", 100_000, 2000, 1),
    Problem("Cox", 5000, 500, 2),
    Problem("Cox", 5000, 2500, 3),
]


def simulated(problem: Problem) -> pd.DataFrame:
    random, people = np.random.default_rng(1), problem.people
    data = pd.DataFrame(random.random((people, problem.binary)) < 0.35).astype(int).add_prefix("x")
    sets = np.arange(people) % problem.cases
    ages, times = random.integers(20, 70, people), random.exponential(size=people)
    return data.assign(y=(np.arange(people) < problem.cases).astype(int), set=sets, age=ages, time=times)


def fitted(problem: Problem, data: pd.DataFrame) -> ee.Fit:
    formula = "y ~ " + " + ".join([f"x{k}" for k in range(problem.binary)] + ["age"] * problem.age)
    if problem.model == "matched sets":
        return ee.conditional_logistic(formula, data, strata="set")
    if problem.model.startswith("logistic"):
        return ee.logistic(formula, data)
    return {"Poisson": ee.poisson, "Cox": ee.cox}[problem.model](formula, data, time="time")


def measured(problem: Problem) -> list[str]:
    warnings.simplefilter("ignore", ee.EpiexactWarning)
    ee.set_threads(1)
    data = simulated(problem)
    start, outcome = time.process_time(), ""
    try:
        fit = fitted(problem, data)
        if problem.tested > 1:
            _ = fit.test([f"x{k}" for k in range(problem.tested)]).exact.pvalue
        else:
            row = fit["x0"].exact
            _ = row.pvalue, row.low, row.high
    except ee.UnavailableError as error:
        outcome = "refused: " + (
            "memory" if "memory" in str(error) else "work" if "operations" in str(error) else str(error)
        )
    seconds = time.process_time() - start
    peak = float(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return [f"{seconds:.1f}", f"{peak:,.0f}", outcome]


def main(words: str = "") -> None:
    print("| model | people | cases | covariates | seconds | peak MB | |\n|---|--:|--:|---|--:|--:|---|")
    for problem in PROBLEMS:
        if words in " ".join(problem.cells()):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                cells = problem.cells() + pool.submit(measured, problem).result()
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
