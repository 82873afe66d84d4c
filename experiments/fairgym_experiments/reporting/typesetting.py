"""Tables for papers: LaTeX with booktabs, and Markdown. Every cell stays text."""

import functools
import os
import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from fairgym.support.checks import known_name
from fairgym.support.text import printable
from fairgym_experiments.reporting.output import Table

_WIDTH = 95  # characters that fit a page of one column, in a small font
_MOST_LINES = 40  # of a table that fits on one page with its note
# Where the library's choice needs a further package, or means something else at the start of a table's row.
_OWN_LATEX = {
    "±": r"$\pm$",
    "×": r"$\times$",
    "→": r"$\to$",
    "−": "$-$",
    "\u2011": "-",
    "*": r"$\ast$",
    "|": "$|$",
    "[": "{[}",
    "]": "{]}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c", "`'^~=u.\"rHv", strict=True))
_ACCENTS |= dict(zip("\u0323\u0326\u0327\u0328\u0331", ["d", "textcommabelow", "c", "k", "b"], strict=True))
# The font encoding T1 lacks Vietnamese's hook and horn, so each is drawn with a raised comma.
_DRAWN = {
    "\u0309": r"\mbox{\rlap{\kern.2em\raise1.9ex\hbox{,}}%s}",
    "\u031b": r"\mbox{%s\kern-.1em\llap{\raise1ex\rlap{,}}\kern.2em}",
}
_IN_T1 = frozenset("ÆæŒœØøÞþÐðĐđŁłŊŋßıĲĳ")


def kind_of(path: str | os.PathLike[str], kind: str | None = None, *others: str) -> str:
    """The format that a path's ending asks for. Call this before long work, to refuse a bad path early."""
    endings = [f".{one}" for one in ("tex", "md", *others)]
    return known_name("ending for a table:", f".{kind}" if kind else Path(path).suffix.lower(), endings)[1:]


def _accented(letter: str) -> str:
    """A Latin letter under its accents, of which it may have several. Any other letter stays as it is."""
    written, *marks = list(unicodedata.normalize("NFD", letter))
    if not written.isascii() or not all(mark in _ACCENTS or mark in _DRAWN for mark in marks):
        return letter
    for mark in sorted(marks, key=lambda mark: (mark in _DRAWN, unicodedata.combining(mark) < 230)):
        written = _DRAWN[mark] % written if mark in _DRAWN else rf"\{_ACCENTS[mark]}{{{written}}}"
    return written


@functools.cache
def _latex_encoder() -> Any:
    from pylatexenc import latexencode

    def own_form(text: str, place: int) -> tuple[int, str] | None:
        letter = text[place]
        if letter.isalpha() and letter not in _IN_T1 and not "α" <= letter <= "ω":
            return 1, _accented(letter)
        return (1, _OWN_LATEX[letter]) if letter in _OWN_LATEX else None

    own = latexencode.UnicodeToLatexConversionRule(latexencode.RULE_CALLABLE, own_form)
    return latexencode.UnicodeToLatexEncoder(conversion_rules=[own, "defaults"], unknown_char_warning=False)


def _latex(text: str) -> str:
    escaped = _latex_encoder().unicode_to_latex(printable(text))
    return re.sub(r"^-(?=\d)", "$-$", re.sub("-(?=-)", "-{}", escaped))


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|~&$#])", r"\\\1", printable(text))


def _cells(table: Table, escaped: Callable[[str], str], bold: str) -> list[list[str]]:
    """The headings and then the rows, as markup. `bold` is a template for a cell that stands out."""
    rows = [list(map(escaped, row)) for row in (table.headings, *table.rows)]
    for row, column in table.bold:
        rows[1 + row][column] = bold % rows[1 + row][column]
    return rows


def _is_long(table: Table) -> bool:
    return (len(table.rows) + 2) * len(table.parts(_WIDTH)) > _MOST_LINES


def _latex_table(table: Table) -> list[str]:
    """A floating table, or where that would not fit on a page, one that breaks across pages."""
    is_long = _is_long(table)
    caption = rf"\caption{{{_latex(table.title)}}}" + (rf"\label{{{table.label}}}" if table.label else "")
    cells = _cells(table, _latex, r"\textbf{%s}")
    lines = [r"\begingroup\footnotesize"] if is_long else [r"\begin{table}", r"\centering\footnotesize", caption]
    for place, columns in enumerate(table.parts(_WIDTH)):
        heading, *rows = (" & ".join(row[k] for k in columns) + r" \\" for row in cells)
        head = [r"\toprule", heading, r"\midrule"]
        alignment = "@{}" + "".join("l" if k in table.left else "r" for k in columns) + "@{}"
        if not is_long:
            lines += [rf"\begin{{tabular}}{{{alignment}}}", *head, *rows, r"\bottomrule", r"\end{tabular}\par\medskip"]
            continue
        if place:  # it goes on with the same table, whose number every longtable would raise
            lines += [r"\addtocounter{table}{-1}", rf"\begin{{longtable}}{{{alignment}}}"]
        else:
            lines += [rf"\begin{{longtable}}{{{alignment}}}", caption + r" \\", *head, r"\endfirsthead"]
        lines += [*head, r"\endhead", *rows, r"\bottomrule", r"\end{longtable}"]
    if table.note:
        lines.append(rf"\noindent\parbox{{\linewidth}}{{{_latex(table.note)}}}")
    return [*lines, r"\par\endgroup" if is_long else r"\end{table}"]


def _markdown_table(table: Table) -> list[str]:
    heading, *rows = (f"| {' | '.join(row)} |" for row in _cells(table, _markdown, "**%s**"))
    rule = "".join("|:--" if k in table.left else "|--:" for k in range(len(table.headings))) + "|"
    lines = [f"**{_markdown(table.title)}**", "", heading, rule, *rows]
    return [*lines, "", _markdown(table.note)] if table.note else lines


def typeset(tables: Sequence[Table], kind: str) -> str:
    """`kind` is "tex" or "md"."""
    blocks = ["\n".join((_latex_table if kind == "tex" else _markdown_table)(table)) for table in tables]
    text = "\n\n".join(blocks) + "\n"
    if kind != "tex":
        return text
    fonts = r"\usepackage[T1]{fontenc}" if text.isascii() else r"\usepackage{fontspec}, in LuaLaTeX or XeLaTeX"
    packages = "booktabs,longtable" if any(map(_is_long, tables)) else "booktabs"
    return f"% These tables need \\usepackage{{{packages}}} and {fonts}.\n{text}"
