"""Print the speed table: ``python benchmarks/speed.py [area [words in a row's name]]``.

Each ``speed_AREA.py`` beside this file lists its ``RACES``.
"""

import importlib
import sys
from pathlib import Path

from harness import HEADER, measure


def main(area: str = "*", words: str = "") -> None:
    print(HEADER)
    for path in sorted(Path(__file__).parent.glob(f"speed_{area}.py")):
        for race in importlib.import_module(path.stem).RACES:
            if words in race.work:
                print(measure(race), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
