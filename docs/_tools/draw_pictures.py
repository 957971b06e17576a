"""Redraw the manual's pictures. Each is the last figure that its page's examples made before it.

python docs/_tools/draw_pictures.py [pages]
"""

import contextlib
import doctest
import io
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parents[1]


def draw(page: Path) -> None:
    names: dict[str, object] = {}
    for text, target in re.findall(r"(?s)(.*?)!\[[^]]*\]\(([^)]+\.png)\)", page.read_text("utf-8")):
        with contextlib.redirect_stdout(io.StringIO()):
            for example in doctest.DocTestParser().get_examples(re.sub(r"(?m)^```.*$", "", text)):
                if example.exc_msg is None:
                    exec(example.source, names)
        if plt.get_fignums():
            plt.gcf().savefig(page.parent / target, dpi=100, bbox_inches="tight")
            print(f"{page.name}: {target}")
        plt.close("all")


if __name__ == "__main__":
    pages = [Path(name).resolve() for name in sys.argv[1:]] or sorted(DOCS.rglob("*.md"))
    plt.switch_backend("agg")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for file in DOCS.glob("studies/*.csv"):
            shutil.copy(file, folder)
        for page in pages:
            draw(page)
