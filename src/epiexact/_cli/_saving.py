"""The files that a command writes: tables, pictures and rows of numbers."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from epiexact.report.tables import Table, inert

_TABLES = (".docx", ".xlsx", ".html", ".tex", ".md", ".csv")
_PICTURES = (".png", ".pdf", ".svg", ".eps", ".tif", ".tiff", ".jpg")


def add_saving(parser: argparse.ArgumentParser, plot: str, output: str | None = None) -> None:
    """Add the options that name files, given what each would hold."""
    add = parser.add_argument_group("files to write").add_argument
    if output:
        text = f"{output}: {', '.join(_TABLES)}; may be repeated"
        add("--output", metavar="PATH", type=_path, action="append", help=text)
    add("--plot", metavar="PATH", type=_path, help=f"{plot}: .png, .pdf, .svg or .tiff")


def _path(text: str) -> Path:
    return Path(text).expanduser()


def check_targets(arguments: dict[str, Any], more: Sequence[str] = ()) -> None:
    """Refuse, before the work is done, a file that could not be written or that holds the data."""
    targets = [("--output", path, (*_TABLES, *more)) for path in arguments.get("output", [])]
    targets += [("--plot", arguments["plot"], _PICTURES)] if "plot" in arguments else []
    sources = [_path(arguments[name]) for name in ("file", "exposures_file") if name in arguments]
    for option, path, suffixes in targets:
        if path.suffix.lower() not in suffixes:
            raise ValueError(f"{option} must end in one of {', '.join(dict.fromkeys(suffixes))}; got {str(path)!r}")
        if not path.parent.is_dir():
            raise ValueError(f"cannot write {path}: there is no folder {path.parent}")
        if path.exists() and any(source.exists() and path.samefile(source) for source in sources):
            raise ValueError(f"{option} would replace the data in {path}: choose another name")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror or error}") from error


def save_table(table: Table, arguments: dict[str, Any]) -> None:
    """Write the table to each file of --output."""
    for path in arguments.get("output", []):
        with _writing(path):
            table.save(path)


def save_picture(draw: Callable[[], Any], arguments: dict[str, Any]) -> None:
    """Draw, if --plot asks for it."""
    if "plot" in arguments:
        figure = draw().figure
        import matplotlib.pyplot as plt  # After drawing, which says how to install it.

        try:
            with _writing(arguments["plot"]):
                figure.savefig(arguments["plot"], dpi=300, bbox_inches="tight")
        finally:
            plt.close(figure)


def save_frame(frame: Any, path: Path) -> None:
    """Write unrounded rows as Parquet, or as a CSV file in which no text is taken for a formula."""
    with _writing(path):
        if path.suffix.lower() == ".parquet":
            frame.to_parquet(path, index=False)
            return
        texts = {
            name: values.map(lambda value: inert(value) if isinstance(value, str) else value)
            for name, values in frame.select_dtypes(exclude="number").items()
        }
        frame.assign(**texts).to_csv(path, index=False, encoding="utf-8-sig")
