"""Tables for papers: LaTeX with booktabs, and Markdown. Every cell stays text."""

import os
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from fairgym.support.checks import known_name
from fairgym.support.text import printable
from fairgym_experiments.reporting.output import Table

_WIDTH = 95  # characters that fit a page of one column, in a small font
_IN_MATH = {"±": r"\pm", "≤": r"\le", "≥": r"\ge", "→": r"\to", "×": r"\times", "−": "-", "α": r"\alpha", "*": r"\ast"}
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"${command}$" for sign, command in _IN_MATH.items()},
    **{sign: f"${sign}$" for sign in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "…": r"\dots{}",
    "[": "{[}",
    "]": "{]}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "†": r"\dag{}",
}
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0308": '"',
    "\u030a": "r",
    "\u030c": "v",
    "\u0327": "c",
}


def kind_of(path: str | os.PathLike[str], kind: str | None = None, *others: str) -> str:
    """The format that a path's ending asks for. Call this before long work, to refuse a bad path early."""
    endings = [f".{one}" for one in ("tex", "md", *others)]
    return known_name("ending for a table:", f".{kind}" if kind else Path(path).suffix.lower(), endings)[1:]


def _latex_letter(letter: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if len(marks) == 1 and base.isascii() and base.isalpha() and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return _LATEX.get(letter, letter)


def _latex(text: str) -> str:
    """Letters of other scripts stay as they are, and need an engine that knows Unicode."""
    escaped = "".join(map(_latex_letter, printable(text)))
    return re.sub(r"^-(?=\d)", "$-$", re.sub("-(?=-)", "-{}", escaped))


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|~&$#])", r"\\\1", printable(text))


def _latex_table(table: Table) -> list[str]:
    lines = [r"\begin{table}", r"\centering\footnotesize", rf"\caption{{{_latex(table.title)}}}"]
    for columns in table.parts(_WIDTH):
        heading, *rows = (" & ".join(_latex(row[k]) for k in columns) + r" \\" for row in (table.headings, *table.rows))
        lines += [rf"\begin{{tabular}}{{@{{}}{''.join('l' if k in table.left else 'r' for k in columns)}@{{}}}}"]
        lines += [r"\toprule", heading, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}\par\medskip"]
    return lines + [rf"\parbox{{\linewidth}}{{{_latex(table.note)}}}"] * bool(table.note) + [r"\end{table}"]


def _markdown_table(table: Table) -> list[str]:
    heading, *rows = (f"| {' | '.join(map(_markdown, row))} |" for row in (table.headings, *table.rows))
    rule = "".join("|:--" if k in table.left else "|--:" for k in range(len(table.headings))) + "|"
    return [f"**{_markdown(table.title)}**", "", heading, rule, *rows, *["", _markdown(table.note)] * bool(table.note)]


def typeset(tables: Sequence[Table], kind: str) -> str:
    """`kind` is "tex" or "md"."""
    blocks = ["\n".join((_latex_table if kind == "tex" else _markdown_table)(table)) for table in tables]
    return "% These tables need \\usepackage{booktabs}.\n" * (kind == "tex") + "\n\n".join(blocks) + "\n"
