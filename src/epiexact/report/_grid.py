"""A titled table of strings as text or HTML, and the formats of the numbers in it."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape

from epiexact._base.text import printable


def number(value: float, digits: int = 3) -> str:
    """Format to so many significant digits, keeping every whole digit below a million."""
    if math.isnan(value):
        return "NaN"
    if value == 0 or math.isinf(value):
        return f"{value + 0.0:g}"
    scientific = f"{value:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])
    return f"{value:.{max(digits - 1 - exponent, 0)}f}" if -5 <= exponent < max(6, digits) else scientific


def pvalue(p: float, log_p: float | None = None) -> str:
    """Format a p-value to two digits, from its log if that is given and the p-value has underflowed."""
    if log_p is not None and -math.inf < log_p < -700:
        exponent, fraction = divmod(log_p / math.log(10), 1)
        if exponent < -1e12:  # The log's own rounding leaves no digit to print.
            return f"10^{exponent:.3g}"
        mantissa, _, carry = f"{10**fraction:.1e}".partition("e")
        return f"{mantissa}e{int(exponent) + int(carry)}"
    if 0 < p < 1e-4:
        return f"{p:.1e}"
    return "1" if p == 1 else number(p, 2)


def limits_header(confidence_level: float) -> str:
    """Return the heading of a column of limits."""
    return f"{100 * confidence_level:.13g}% limits".rjust(15)


def digits_to_tell_apart(limits: Sequence[tuple[float, float]]) -> int:
    """Return how many significant digits show the width of the narrowest interval."""
    widths = [(high - low) / max(abs(low), abs(high)) for low, high in limits if -math.inf < low < high < math.inf]
    return min(max(3, math.ceil(1.5 - math.log10(min(widths, default=1.0)))), 12)


def limit_cells(limits: Sequence[tuple[float, float]], digits: int = 3) -> list[str]:
    """Return "low to high" for each interval, padded so that the words line up."""
    texts = [(number(low, digits), number(high, digits)) for low, high in limits]
    width = max((len(high) for _, high in texts), default=0)
    return [f"{low} to {high.rjust(width)}" for low, high in texts]


def joined(names: Sequence[str], word: str = "and") -> str:
    """Return "a, b and c"."""
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else "".join(names)


def left_out_notes(reasons: dict[str, str]) -> list[str]:
    """Return a sentence for each reason, with the labels of the rows that it keeps out of a table."""
    labels: dict[str, list[str]] = {}
    for label, reason in reasons.items():
        labels.setdefault(reason.rstrip("."), []).append(label)
    return [f"Left out, {joined(names)}: {reason}." for reason, names in labels.items()]


@dataclass(frozen=True)
class Grid:
    """The first column holds labels and is set to the left; the others are set to the right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    def text(self) -> str:
        """Return the table for a terminal, with control characters escaped."""
        table = [list(map(printable, row)) for row in [self.header, *self.rows]] if self.rows else []
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in table]
        notes = [
            textwrap.fill(printable(note), 110, subsequent_indent="  ", break_on_hyphens=False) for note in self.notes
        ]
        return "\n".join(filter(None, [printable(self.title), *lines, *notes]))

    def html(self) -> str:
        """Return the table for a notebook, with every string escaped."""

        def line(cells: Sequence[str], tag: str) -> str:
            rest = "".join(f'<{tag} style="text-align:right">{_inert(cell)}</{tag}>' for cell in cells[1:])
            return f'<tr><th style="text-align:left">{_inert(cells[0])}</th>{rest}</tr>'

        body = "".join(line(row, "td") for row in self.rows)
        table = f"<table><thead>{line(self.header, 'th')}</thead><tbody>{body}</tbody></table>" if self.rows else ""
        notes = "".join(f"<p>{_inert(note)}</p>" for note in self.notes)
        # The classes stop notebooks from reading a label's dollar signs as TeX.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_inert(self.title)}</b></p>{table}{notes}</div>'


def _inert(text: str) -> str:
    return escape(text.strip())


class Printed:
    """A result that shows its grid on a terminal and in a notebook."""

    _grid: Callable[..., Grid]

    def __repr__(self) -> str:
        return self._grid().text()

    def _repr_html_(self) -> str:
        return self._grid().html()
