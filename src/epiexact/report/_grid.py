"""A titled table of strings as text or HTML, and the formats of the numbers in it."""

import math
import textwrap
from collections.abc import Sequence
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
