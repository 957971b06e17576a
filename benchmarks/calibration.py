"""Print the table of docs/calibration.md: ``python benchmarks/calibration.py [area [words in a row's name]]``.

Each ``calibration_AREA.py`` beside this file lists its ``DESIGNS``. It exits with 1 if any fails to hold its level.
"""

import importlib
import math
import sys
from pathlib import Path

from simulation import Design, Rates, simulate

HEADER = (
    "| analysis | data | method | studies | misses, no effect | misses, real effect | false p < 0.001 | power "
    "| no answer |\n|---|---|---|--:|--:|--:|--:|--:|--:|"
)


def _percent(share: float, digits: int = 1) -> str:
    return "" if math.isnan(share) else f"{100 * share:.{digits}f}%"


def _row(design: Design, rates: Rates) -> str:
    cells = [
        design.analysis,
        design.data,
        ", ".join(f"`{name}`" for name in rates.methods),
        f"{design.studies:,}",
        _percent(rates.misses_without_effect),
        _percent(rates.misses_with_effect),
        _percent(rates.false_alarms),
        _percent(rates.power, 0) if rates.power else "",
        _percent(rates.unanswered) if rates.unanswered else "",
    ]
    return f"| {' | '.join(cells)} |"


def main(area: str = "*", words: str = "") -> int:
    print(HEADER)
    failed = []
    for path in sorted(Path(__file__).parent.glob(f"calibration_{area}.py")):
        for design in importlib.import_module(path.stem).DESIGNS:
            name = f"{design.analysis}, {design.data}"
            if words not in name:
                continue
            rates = simulate(design)
            print(_row(design, rates), flush=True)
            if not rates.holds_level:
                failed.append(name)
    for name in failed:
        print(f"Does not hold its level: {name}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
