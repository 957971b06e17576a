"""A table as HTML. Its styles are inline, so that they survive a notebook and a paste into a word processor."""

from html import escape

from ._layout import Marked, Page

_RULE = "1px solid currentColor"
_CELL = "padding:0.2em 0.7em;background:none;vertical-align:"


def _inert(cell: Marked) -> str:
    return escape(cell.text) + (f'<sup style="line-height:0">{cell.marks}</sup>' if cell.marks else "")


def _head(page: Page) -> str:
    spans = "".join(
        f'<th colspan="{count}" style="{_CELL}bottom;text-align:center">'
        + (f'<div style="border-bottom:{_RULE}">{_inert(cell)}</div>' if cell.text else "")
        + "</th>"
        for cell, count in page.spans
    )
    header = "".join(
        f'<th scope="col" style="{_CELL}bottom;text-align:{"center" if j else "left"};border-bottom:{_RULE}">'
        f"{_inert(cell).replace(' (', ' <br>(')}</th>"
        for j, cell in enumerate(page.header)
    )
    return f"<tr>{spans}</tr>\n" * bool(spans) + f"<tr>{header}</tr>"


def fragment(page: Page) -> str:
    """Return the table as an element of a page."""
    rows = [
        f'<tr><th scope="row" style="{_CELL}top;text-align:left;padding-left:{0.7 + 1.2 * row.indent:g}em;'
        f'font-weight:{"bold" if row.bold else "normal"}">{_inert(row.cells[0])}</th>'
        + "".join(
            f'<td style="{_CELL}top;text-align:center;white-space:nowrap">{_inert(c)}</td>' for c in row.cells[1:]
        )
        + "</tr>"
        for row in page.rows
    ]
    notes = [
        f'<p style="margin:0.25em 0;font-size:0.85em">{_inert(Marked("", note.marks))} {escape(note.text)}</p>'
        for note in page.notes
    ]
    # The classes stop notebooks from reading a label's dollar signs as TeX.
    wrapped = '<div style="width:0;min-width:100%">'  # As wide as the table.
    parts = [
        '<div class="tex2jax_ignore mathjax_ignore" style="display:inline-block">',
        f'{wrapped}<p style="margin:0.4em 0;font-weight:bold">{escape(page.title)}</p></div>',
        '<table style="border-collapse:collapse;border-top:2px solid;border-bottom:2px solid;margin:0 0 0.4em">',
        f"<thead>{_head(page)}</thead>",
        "<tbody>",
        *rows,
        "</tbody></table>",
        wrapped,
        *notes,
        "</div></div>",
    ]
    return "\n".join(parts)


def document(page: Page) -> str:
    """Return a whole page."""
    return (
        f'<!DOCTYPE html>\n<html lang="en">\n<head><meta charset="utf-8"><title>{escape(page.title)}</title></head>\n'
        f'<body style="font-family:Times New Roman,serif;margin:2em">\n{fragment(page)}\n'
        "</body>\n</html>\n"
    )
