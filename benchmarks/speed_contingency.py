"""Fisher's exact test of r×c tables, against R."""

import shutil
import subprocess
from functools import partial

import numpy as np
from harness import Race, Timed

import epiexact as ee

HAS_R = shutil.which("Rscript") is not None
R_SCRIPT = """
x <- matrix(scan("stdin", quiet = TRUE), nrow = %d, byrow = TRUE)
seconds <- system.time(p <- fisher.test(x, workspace = %g)$p.value)[["elapsed"]]
cat(format(c(seconds, p), digits = 15))
"""
SQUARE = [[8, 5, 5, 8], [5, 7, 3, 9], [8, 4, 4, 7], [2, 7, 5, 13]]
WIDE = [
    [1088, 126, 342, 516, 594, 578, 528, 378, 272, 160, 68, 40, 22, 4, 2],
    [5, 2, 2, 2, 6, 7, 0, 2, 3, 1, 0, 1, 0, 0, 0],
]
BEYOND_R = [[23, 20, 19, 13, 16], [24, 20, 21, 28, 25], [12, 18, 15, 20, 26]]


def fisher(table):
    return ee.fisher_exact(table)


def r_fisher(workspace, table):
    command = ["Rscript", "-e", R_SCRIPT % (len(table), workspace)]
    seconds, p = map(
        float, subprocess.check_output(command, input=" ".join(map(str, table.ravel())), text=True).split()
    )
    return Timed(p, seconds)


def sampled(table):
    return ee.contingency(table).monte_carlo(100_000, seed=0).pvalue


def against_r(work, table, workspace):
    peer = partial(r_fisher, workspace) if HAS_R else None
    agree = partial(np.testing.assert_allclose, rtol=1e-6)
    return Race(work, partial(np.array, table), fisher, "R `fisher.test`", peer, agree, target=10)


RACES = [
    against_r("Fisher's test, 4×4 table of 100 people", SQUARE, 2e6),
    against_r("Fisher's test, 2×15 table of 4,749 people", WIDE, 2e8),
    Race("Fisher's test, 3×5 table of 300 people", partial(np.array, BEYOND_R), fisher),
    Race("100,000 random 3×5 tables", partial(np.array, BEYOND_R), sampled),
]
