import io
import os
import sys
from pathlib import Path

import pytest
from oracles.full_disk import room_for

TABLE = "--outcome case --exposures screened"
SCAN = "scan vasectomy.csv 'infarct ~ obese' --exposures smoker vasectomy"


@pytest.mark.parametrize(
    "line",
    [
        f"table screening.csv {TABLE} --output old.html",
        f"table screening.csv {TABLE} --output old.docx",
        f"table screening.csv {TABLE} --plot old.SVG",
        f"{SCAN} --output old.csv",
        f"{SCAN} --output old.parquet",
    ],
)
def test_a_save_that_fails_leaves_the_old_file(line, run):
    path = Path(line.split()[-1])
    run(line)
    old = path.read_bytes()
    files = set(Path().iterdir())
    with room_for(200):
        said = run(line, 2).err
    assert f"cannot write {path}: File too large" in said
    assert path.read_bytes() == old
    assert set(Path().iterdir()) == files


def test_standard_input_is_not_replaced(run, monkeypatch):
    data = Path("screening.csv").read_bytes()
    with open("screening.csv") as redirected:
        redirected.buffer.read(1)  # It is known as the same file, whatever is left of it to read.
        piped = io.TextIOWrapper(io.BytesIO(data))
        for stream in (redirected, piped):
            monkeypatch.setattr(sys, "stdin", stream)
            assert "would replace the data" in run(f"table - {TABLE} --output screening.csv", 2).err
    assert Path("screening.csv").read_bytes() == data
    piped.seek(0)
    run(f"table - {TABLE} --output bcg.csv")
    assert "screened" in Path("bcg.csv").read_text("utf-8")


@pytest.mark.skipif(os.name != "posix", reason="needs links and /dev/fd")
def test_the_input_is_not_replaced_under_another_name(run):
    data = Path("screening.csv").read_bytes()
    Path("soft.csv").symlink_to("screening.csv")
    Path("hard.png").hardlink_to("screening.csv")
    reading, writing = os.pipe()
    os.write(writing, data)
    os.close(writing)
    for line in (
        "screening.csv --output soft.csv",
        "soft.csv --output ./screening.csv",
        "screening.csv --plot hard.png",
        f"/dev/fd/{reading} --output screening.csv",
    ):
        assert "would replace the data" in run(f"table {line} {TABLE}", 2).err
    os.close(reading)
    assert Path("screening.csv").read_bytes() == data


def test_a_failure_shows_the_warning_that_explains_it(run):
    Path("few.csv").write_text("t,d,x\n1,1,\n2,1,\n3,0,1\n4,0,0\n")
    warning, error = run("cox few.csv 'd ~ t' --time t --missing d=1", 2).err.splitlines()
    assert warning.startswith("epiexact: warning:") and "missing" in warning
    assert error.startswith("epiexact: error:") and "no events" in error
