import subprocess
import sys

import epiexact as ee


def test_importing_loads_no_heavy_library():
    script = "import sys, epiexact; epiexact.odds_ratio([[3, 1], [1, 19]]).exact.low; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "epiexact._core" in loaded
    assert not {"pandas", "matplotlib", "formulaic", "scipy"} & set(loaded)


def test_every_public_name_is_documented():
    assert [name for name in ee.__all__ if not getattr(ee, name).__doc__] == []
