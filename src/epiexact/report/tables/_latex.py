"""A table as LaTeX, in a file that needs no package, and may be input into a paper or compiled alone."""

import re
import unicodedata

from ._layout import Marked, MarkedRow, Page

_LINES_ON_A_PAGE = 44
_WIDEST_LABEL = 36

_TEXT = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # After the end of a row, [ and * would be read as its options.
    "]": "{]}",
    "*": "{*}",
    "–": "--{}",
    "—": "---{}",
    "\xa0": "~",
}
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L"}
_SYMBOLS = {"−": "-", "∞": r"\infty", "≤": r"\leq", "≥": r"\geq", "×": r"\times", "±": r"\pm", "≠": r"\neq"}
_SYMBOLS |= {"≈": r"\approx", "\xb5": r"\mu"} | {chr(0x2080 + digit): f"_{digit}" for digit in range(10)}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
for _name in [
    *_GREEK.split(),
    "omega",
    *["Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"],
]:
    _case = "SMALL" if _name.islower() else "CAPITAL"
    _SYMBOLS[unicodedata.lookup(f"GREEK {_case} LETTER {_name.upper().replace('MBD', 'MD')}")] = "\\" + _name
_TEXT |= {c: f"\\{name}{{}}" for c, name in _LETTERS.items()} | {c: f"${name}$" for c, name in _SYMBOLS.items()}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)

_OPENING = r"""% Input this file into a paper, or compile it alone. It uses booktabs and graphicx if loaded.
\ifdefined\section\def\epiexactend{}\else
\documentclass{article}\usepackage[margin=2cm]{geometry}\usepackage{booktabs,graphicx}\pagestyle{empty}
\def\epiexactend{\end{document}}\begin{document}
\fi
\begingroup
\ifdefined\toprule\def\epiexactrule#1{\cmidrule(lr){#1}}\else
\def\toprule{\hline}\def\midrule{\hline}\def\bottomrule{\hline}\def\epiexactrule#1{\cline{#1}}
\fi"""
# pdfLaTeX stops at a character that it has no font for, so it is given the character's number instead.
_ANY_CHARACTER = r"""\protected\def\epiexactchar#1#2{\ifdefined\Umathchar#1\else\ifcsname u8:\detokenize{#1}\endcsname
{\ifnum"#2<"370 \fontencoding{T1}\selectfont\fi#1}\else[U+#2]\fi\fi}"""
_FITTED = r"""\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi
\edef\epiexactwidth{\the\wd0}\makebox[\linewidth]{\usebox0}\par"""


def _character(c: str) -> str:
    if c in _TEXT or c.isascii():
        return _TEXT.get(c, c)
    base, *accents = list(unicodedata.normalize("NFD", c))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    return f"\\epiexactchar{{{c}}}{{{ord(c):04X}}}"


def _literal(text: str) -> str:
    unjoined = (re.sub(r"([-',])(?=\1)", "\\1\0", unicodedata.normalize("NFC", text))).split("\0")  # No ligatures.
    return "{}".join("".join(map(_character, part)) for part in unjoined)


def _cell(cell: Marked) -> str:
    return _literal(cell.text) + (rf"\textsuperscript{{{cell.marks}}}" if cell.marks else "")


def _heading(cell: Marked, width: int) -> str:
    """Put a heading's closing bracket on a second line, if it is wider than its column."""
    name, bracket, rest = cell.text.rpartition(" (")
    if not bracket or len(cell.text) <= width:
        return _cell(cell)
    return (
        rf"\begin{{tabular}}[b]{{@{{}}c@{{}}}}{_literal(name)}\\{_cell(Marked('(' + rest, cell.marks))}\end{{tabular}}"
    )


def _head(page: Page) -> list[str]:
    spans, rules, start = [], "", 1
    for cell, count in page.spans:
        spans.append(rf"\multicolumn{{{count}}}{{c}}{{{_cell(cell)}}}")
        rules += rf"\epiexactrule{{{start}-{start + count - 1}}}" * bool(cell.text)
        start += count
    header = " & ".join([_cell(page.header[0]), *map(_heading, page.header[1:], page.widths()[1:])])
    return [r"\toprule", *[" & ".join(spans) + rf" \\ {rules}"] * bool(spans), header + r" \\", r"\midrule"]


def _row(row: MarkedRow) -> str:
    first, *rest = map(_cell, row.cells)
    first = rf"\textbf{{{first}}}" if row.bold else first
    if len(row.cells[0].text) > _WIDEST_LABEL:
        first = rf"\parbox[t]{{{_WIDEST_LABEL // 2}em}}{{\raggedright {first}\strut}}"
    return " & ".join([r"\quad " * row.indent + first, *rest]) + r" \\"


def _parts(page: Page) -> list[list[MarkedRow]]:
    """Split the rows into floats that each fit on a page, between exposures if possible."""
    parts, rows = [], page.rows
    last = max(_LINES_ON_A_PAGE - sum(1 + len(note.text) // 110 for note in page.notes), 10)
    while len(rows) > last:
        most = min(_LINES_ON_A_PAGE, len(rows) - 2)
        end = next((k for k in range(most, most // 2, -1) if rows[k].indent < rows[k - 1].indent), most)
        parts.append(rows[:end])
        rows = rows[end:]
    return [*parts, rows]


def latex(page: Page) -> str:
    """Return the file's text."""
    lines, parts = [], _parts(page)
    for k, rows in enumerate(parts):
        lines += [
            r"\begin{table}[htbp]",
            r"\addtocounter{table}{-1}\caption[]{(continued)}" if k else rf"\caption{{{_literal(page.title)}}}",
            r"\smallskip\small\setlength{\tabcolsep}{4pt}",
            rf"\sbox0{{\begin{{tabular}}{{l{'c' * (len(page.header) - 1)}}}",
            *_head(page),
            *map(_row, rows),
            r"\bottomrule",
            r"\end{tabular}}",
            _FITTED,
        ]
        if k == len(parts) - 1 and page.notes:
            lines.append(r"\smallskip\makebox[\linewidth]{\parbox{\epiexactwidth}{\footnotesize\raggedright")
            lines += [rf"{_cell(Marked('', note.marks))} {_literal(note.text)}\par".lstrip() for note in page.notes]
            lines.append("}}")
        lines.append(r"\end{table}")
    body = "\n".join(lines)
    return "\n".join([_OPENING, *[_ANY_CHARACTER] * (r"\epiexactchar" in body), body, r"\endgroup\epiexactend", ""])
