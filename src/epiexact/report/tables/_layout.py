"""A table as plain data, and the same with its footnotes lettered."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from epiexact._base.text import printable

_LETTERS = "abcdefghijklmnoprstuvwxyz"  # Unicode has no raised q.
_RAISED = str.maketrans(_LETTERS + ",", "ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻ˒")
_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


class Cell(NamedTuple):
    """Text with its footnotes. Cells that give the same sentence share a letter."""

    text: str
    notes: tuple[str, ...] = ()


class TableRow(NamedTuple):
    """A row, filled out with empty cells. Its first cell may be indented by some steps, or bold."""

    cells: Sequence[str | Cell]
    indent: int = 0
    bold: bool = False


class Layout(NamedTuple):
    """What every format shows. ``spans`` stand over the header, each with its number of columns, from the left."""

    title: str
    header: Sequence[str | Cell]
    rows: Sequence[TableRow]
    notes: Sequence[str] = ()
    spans: Sequence[tuple[str | Cell, int]] = ()


class Marked(NamedTuple):
    """One line of text, and the letters of its footnotes."""

    text: str
    marks: str = ""

    def raised(self) -> str:
        """Return the text for a format with no superscripts of its own."""
        return self.text + self.marks.translate(_RAISED)


class MarkedRow(NamedTuple):
    cells: list[Marked]
    indent: int
    bold: bool


class Page(NamedTuple):
    """A layout ready to render: rectangular, free of control characters, and with each note after its letter."""

    title: str
    spans: list[tuple[Marked, int]]
    header: list[Marked]
    rows: list[MarkedRow]
    notes: list[Marked]

    def flat_header(self) -> list[Marked]:
        """Return headings that each include their span, for formats with one header row."""
        above = [span for span, width in self.spans for _ in range(width)] or [Marked("")] * len(self.header)
        return [
            Marked(": ".join(filter(None, [span.text, own.text])), ",".join(filter(None, [span.marks, own.marks])))
            for span, own in zip(above, self.header, strict=True)
        ]

    def note_lines(self) -> list[str]:
        """Return the notes for a format with no superscripts of its own."""
        return [f"{Marked('', note.marks).raised()} {note.text}".lstrip() for note in self.notes]

    def widths(self, longest: int = 40) -> list[int]:
        """Return the characters that each column needs, if headings and very long cells may wrap."""
        widths = [max([len(cell.text) // 2 + 2, *map(len, cell.text.split())]) for cell in self.header]
        for row in self.rows:
            for j, cell in enumerate(row.cells):
                widths[j] = max(widths[j], len(cell.text) + len(cell.marks) + 2 * row.indent * (j == 0))
        return [min(max(width, 4), longest) for width in widths]


def one_line(text: str) -> str:
    """Return text that every format can hold."""
    return _NOT_IN_XML.sub("\ufffd", printable(re.sub(r"\s*[\t\r\n]\s*", " ", text).strip()))


def _letter(index: int) -> str:
    rounds, place = divmod(index, len(_LETTERS))
    return (_letter(rounds - 1) if rounds else "") + _LETTERS[place]


def lettered(layout: Layout) -> Page:
    """Letter the footnotes in the order in which they are met."""
    order: dict[str, int] = {}

    def marked(cell: str | Cell) -> Marked:
        text, notes = Cell(cell) if isinstance(cell, str) else cell
        places = sorted({order.setdefault(note, len(order)) for note in notes})
        return Marked(one_line(text), ",".join(map(_letter, places)))

    size = len(layout.header)
    spans = [(marked(cell), width) for cell, width in layout.spans]
    spans += [(Marked(""), 1)] * (size - sum(width for _, width in spans)) if spans else []
    header = list(map(marked, layout.header))
    rows = [
        MarkedRow([*map(marked, row.cells), *[Marked("")] * (size - len(row.cells))], row.indent, row.bold)
        for row in layout.rows
    ]
    notes = [Marked(one_line(note)) for note in layout.notes if note]
    notes += [Marked(one_line(note), _letter(place)) for note, place in order.items()]
    return Page(one_line(layout.title), spans, header, rows, notes)
