"""Scans: genotypes from a PLINK file beside PLINK 2 (Debian's plink2), and sparse exposures in matched sets."""

import atexit
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Race
from scipy import sparse

import epiexact as ee

PEOPLE = 5000
COVARIATES = [f"z{j}" for j in range(5)]


def genotypes(variants: int) -> tuple[pd.DataFrame, Path]:
    """Allele frequencies are uniform on the log scale from 0.001 to 0.5, and a tenth of the people are cases."""
    from bed_reader import create_bed

    rng, folder = np.random.default_rng(1), Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    data = pd.DataFrame(rng.normal(size=(PEOPLE, len(COVARIATES))), columns=COVARIATES)
    data = data.assign(case=(rng.random(PEOPLE) < 1 / (1 + np.exp(2.3 - 0.5 * data.z0))) * 1)
    ids = [f"p{i}" for i in range(PEOPLE)]
    data.assign(case=data.case + 1).set_axis(pd.Index(ids, name="#IID")).to_csv(folder / "people.tsv", sep="\t")
    properties = {"iid": ids, "chromosome": ["1"] * variants, "bp_position": np.arange(1, variants + 1)}
    with create_bed(folder / "x.bed", PEOPLE, variants, properties=properties) as bed:
        for frequency in np.exp(rng.uniform(np.log(0.001), np.log(0.5), variants)):
            bed.write((rng.random((2, PEOPLE), dtype=np.float32) < frequency).sum(axis=0, dtype=np.int8))
    return data, folder


def our_genotypes(given: tuple[pd.DataFrame, Path]) -> pd.DataFrame:
    data, folder = given
    return ee.scan(ee.logistic(f"case ~ {' + '.join(COVARIATES)}", data), folder / "x.bed").to_frame()


def plink(given: tuple[pd.DataFrame, Path]) -> pd.DataFrame:
    words = "plink2 --threads 1 --bfile x --pheno people.tsv --pheno-name case --covar people.tsv --covar-name z0-z4"
    words += " --glm firth-fallback hide-covar omit-ref --out found"
    subprocess.run(words.split(), cwd=given[1], check=True, capture_output=True)
    return pd.read_csv(given[1] / "found.case.glm.logistic.hybrid", sep="\t")


def agree(ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
    both = (ours.method != "score").to_numpy() & (ours.exposed_cases > 0).to_numpy() & (theirs["FIRTH?"] == "N")
    assert both.sum() > len(ours) / 40
    np.testing.assert_allclose(ours.estimate.to_numpy()[both], theirs["OR"][both], rtol=2e-3)


def matched(columns: int) -> tuple[pd.DataFrame, sparse.csc_array]:
    """100,000 people in 1:4 sets, of whom 50 on average have each exposure."""
    rng, people = np.random.default_rng(1), 100_000
    data = pd.DataFrame(rng.normal(size=(people, len(COVARIATES))), columns=COVARIATES)
    starts = np.append(0, np.cumsum(rng.poisson(50, columns))).astype(np.int32)
    rows = rng.integers(people, size=starts[-1], dtype=np.int32)
    exposures = sparse.csc_array((np.ones(len(rows), bool), rows, starts), shape=(people, columns))
    exposures.sum_duplicates()
    return data.assign(case=np.arange(people) % 5 == 0, set=np.arange(people) // 5), exposures


def our_matched(terms: str, given: tuple[pd.DataFrame, sparse.csc_array]) -> pd.DataFrame:
    return ee.scan(ee.conditional_logistic(f"case ~ {terms}", given[0], strata="set"), given[1]).to_frame()


RACES = [
    Race(
        "scan of 20,000 variants in 5,000 people",
        partial(genotypes, 20_000),
        our_genotypes,
        "PLINK 2",
        plink,
        agree,
        10,
    ),
    Race("scan of 200,000 variants in 5,000 people", partial(genotypes, 200_000), our_genotypes),
    *(
        Race(
            f"scan of {columns:,} sparse exposures in 1:4 sets, {what}",
            partial(matched, columns),
            partial(our_matched, terms),
        )
        for what, terms in [("no covariates", "1"), ("5 covariates", " + ".join(COVARIATES))]
        for columns in (100_000, 1_000_000)
    ),
]
