"""A formatted table, and its rendering as text, Markdown, LaTeX and HTML."""

import html
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from hgprdd_stan.advice import for_caller
from hgprdd_stan.results.text import WIDTH, aligned, printable

# A longer table, label or line would run off a LaTeX page.
_ROWS_A_PAGE, _LONGEST_LABEL, _LONGEST_LINE = 35, 30, 80
_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    # After the end of a row, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "−": "$-$",
    "†": r"$^\dagger$",
    "∞": r"$\infty$",
}
_NUMBERS = re.compile(r"[-+\d.,e\[\] ]+(\([-+\d.e]+\)†?)?")


@dataclass(frozen=True)
class Sheet:
    title: str
    rows: Sequence[Sequence[str]]  # the first is the header; a sheet of notes alone has none
    notes: Sequence[str] = ()
    prose: bool = False  # whether all the columns hold text, rather than only the first
    rules: Sequence[int] = ()  # the rows that start a new part

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", [for_caller(note) for note in self.notes])


def as_text(sheet: Sheet) -> str:
    rows = [[printable(cell) for cell in row] for row in sheet.rows]
    table = _prose_lines(rows) if sheet.prose else aligned(rows)
    for position in sorted(sheet.rules, reverse=True):
        table.insert(position, "")
    notes = [line for note in sheet.notes for line in textwrap.wrap(printable(note), WIDTH)]
    parts = [textwrap.wrap(printable(sheet.title), WIDTH), table, notes]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _prose_lines(rows: list[list[str]]) -> list[str]:
    """The lines of a table of text, with its last column wrapped."""
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    lines = []
    for *keys, words in rows:
        start = "".join(key.ljust(width) for key, width in zip(keys, widths, strict=False))
        lines += textwrap.wrap(
            words, WIDTH, initial_indent=start, subsequent_indent=" " * len(start)
        )
    return lines


def as_markdown(sheet: Sheet) -> str:
    parts = [f"**{_markdown(sheet.title)}**"]
    if sheet.rows:
        header, *body = ([_markdown(cell) for cell in row] for row in sheet.rows)
        rule = [":--", *[":--" if sheet.prose else "--:"] * (len(header) - 1)]
        parts.append("\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body)))
    return "\n\n".join([*parts, *map(_markdown, sheet.notes)])


def _markdown(text: str) -> str:
    text = printable(text)
    if _NUMBERS.fullmatch(text):
        return text
    return re.sub(r"[\\`*_\[\]<>|&~$#^]", r"\\\g<0>", text)


def as_latex(sheet: Sheet) -> str:
    notes = " ".join(map(_latex, sheet.notes))
    if not sheet.rows:
        return f"\\noindent {_latex(sheet.title)}. {notes}"
    header, *body = (_latex_row(row, sheet.prose) for row in sheet.rows)
    for position in sheet.rules:
        body[position - 1] = "\\midrule\n" + body[position - 1]
    width = len(sheet.rows[0])
    columns = "l" * (width - 1) + r"p{0.6\linewidth}" if sheet.prose else "l" + "r" * (width - 1)
    if max(len(row[0]) for row in sheet.rows) > _LONGEST_LABEL:
        columns = r"p{0.28\linewidth}" + columns[1:]
    caption, head = f"\\caption{{{_latex(sheet.title)}}}", [r"\toprule", header, r"\midrule"]
    narrow = width <= 6 and (sheet.prose or max(map(len, aligned(sheet.rows))) <= _LONGEST_LINE)
    size = [r"\small"] if narrow else [r"\footnotesize\setlength{\tabcolsep}{3pt}"]
    foot = [rf"\par\smallskip\noindent\parbox{{\linewidth}}{{\footnotesize {notes}}}"] * bool(notes)
    if len(body) > _ROWS_A_PAGE:
        lines = [r"% Needs \usepackage{booktabs,longtable}", r"\begingroup", *size]
        lines += [f"\\begin{{longtable}}{{{columns}}}", caption + r" \\", *head, r"\endfirsthead"]
        lines += [*head, r"\endhead", *body, r"\bottomrule", r"\end{longtable}"]
        return "\n".join([*lines, *foot, r"\endgroup"])
    lines = [
        r"% Needs \usepackage{booktabs}",
        r"\begin{table}[htbp]",
        r"\centering",
        caption,
        *size,
    ]
    lines += [f"\\begin{{tabular}}{{{columns}}}", *head, *body, r"\bottomrule", r"\end{tabular}"]
    return "\n".join([*lines, *foot, r"\end{table}"])


def _latex_row(row: Sequence[str], prose: bool) -> str:
    cells = [
        cell.replace("-", "$-$").replace("†", _LATEX["†"])
        if k and not prose and _NUMBERS.fullmatch(cell)
        else _latex(cell)
        for k, cell in enumerate(row)
    ]
    return " & ".join(cells) + r" \\"


def _latex(text: str) -> str:
    escaped = "".join(_LATEX.get(char, char) for char in printable(text))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # doubled, they would form a ligature


def as_html(sheet: Sheet) -> str:
    """An HTML fragment in ASCII, which needs neither a style sheet nor a declared encoding."""
    parts = [f"<h3>{_html(sheet.title)}</h3>"] * bool(sheet.title)
    if sheet.rows:
        header, *body = (_html_row(sheet, position) for position in range(len(sheet.rows)))
        parts += ['<div style="overflow-x: auto"><table>', f"<thead>{header}</thead>"]
        parts += ["<tbody>", *body, "</tbody></table></div>"]
    parts += [f'<p class="note">{_html(note)}</p>' for note in sheet.notes]
    # Notebooks would take a label such as $10-$20 for a formula.
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])


def _html_row(sheet: Sheet, position: int) -> str:
    rule = "; border-top: 1px solid" * (position in sheet.rules)
    cells = []
    for column, text in enumerate(sheet.rows[position]):
        tag = "td" if position and column else "th"
        scope = "" if tag == "td" else ' scope="row"' if position else ' scope="col"'
        align = "right; white-space: nowrap" if column and not sheet.prose else "left"
        cells.append(f'<{tag}{scope} style="text-align: {align}{rule}">{_html(text)}</{tag}>')
    return f"<tr>{''.join(cells)}</tr>"


def _html(text: str) -> str:
    return html.escape(printable(text)).encode("ascii", "xmlcharrefreplace").decode()


READABLE = {"text": as_text, "markdown": as_markdown, "latex": as_latex, "html": as_html}


def readable(sheets: Sequence[Sheet], form: str) -> str:
    return "\n\n".join(map(READABLE[form], sheets))
