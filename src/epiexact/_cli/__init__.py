"""The command line: arguments in, one call to the library, text or JSON out."""

import io
import os
import re
import sys
import warnings
from collections.abc import Sequence

from .._errors import EpiexactWarning
from ._output import as_json
from ._parser import build_parser

_MISTAKE, _INTERRUPTED = 2, 130
_KEYWORD = re.compile(r"\b(confidence_level|skip_rows|day_first|(?<=give )(?:sheet|encoding|decimal))\b", re.IGNORECASE)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A label may not fit the terminal's code page.
    try:
        _run(argv)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or the flush at exit would fail again.
        return 1
    except OSError as error:
        return _mistake(f"cannot read {error.filename}: {error.strerror}" if error.filename else error)
    except (ValueError, ImportError) as error:
        return _mistake(error)
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0


def _run(argv: Sequence[str] | None) -> None:
    parser = build_parser()
    arguments = vars(parser.parse_args(argv))
    if "run" not in arguments:
        parser.print_help()
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EpiexactWarning)
        report = arguments["run"](arguments)
        content = report.data() if arguments["json"] else report.text()
    notes = list(dict.fromkeys(_one_line(warning.message) for warning in caught))
    for note in notes:
        print(f"epiexact: warning: {note}", file=sys.stderr)
    print(content if isinstance(content, str) else as_json(content | {"warnings": notes}), flush=True)


def _one_line(message: object) -> str:
    """Return a message of the library's on one line, with its keywords as options."""
    text = " ".join(re.sub(r"\x1b\[[\d;]*m", "", str(message)).split())
    return _KEYWORD.sub(lambda keyword: "--" + keyword[0].replace("_", "-"), text)


def _mistake(message: object) -> int:
    print(f"epiexact: error: {_one_line(message)}", file=sys.stderr)
    return _MISTAKE
