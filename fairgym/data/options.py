"""The choices that settle how a file is read. Each is declared here once, for Python and for the command line."""

import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from fairgym.games.spec import NOBODY
from fairgym.support import Array, limits
from fairgym.support.checks import known_encoding, known_name, real_number

ROLES = ("round", "agent", "value", "outcome", "item", "decision", "id")
ABSENT = "absent"
ALTERNATIVES = ("items", "outcomes")


def _declared(kind: Any, words: str, default: Any = None) -> Any:
    """`kind` is str, bool, list or dict, or a tuple of the choices."""
    return field(default=default, metadata={"kind": kind, "help": words})


@dataclass(frozen=True)
class Options:
    """What is None is found from the file. The last two are for fairgym's own use.

    `earlier_agents` are those of a long table's earlier parts, which it may lack. Where missing cells mark absences,
    `skips_empty` says whether a round with nobody present is skipped, or else refused.
    """

    agents: Sequence[str] | None = _declared(list, "The agents to keep, in this order.")
    agents_in: str = _declared(("columns", "rows"), "Where a wide table has its agents.", "columns")
    columns: Mapping[str, Any] | None = _declared(dict, "Columns by role: round=year+heat,agent=2,decision=winner,...")
    missing: str = _declared(("error", "zero", ABSENT), "What an empty cell or an unlisted pair is.", "error")
    header: bool | None = _declared(bool, "Whether the table has a header.")
    labels: bool | None = _declared(bool, "Whether a wide table's first column names its rounds.")
    decimal: str | None = _declared((".", ","), "The decimal mark.")
    delimiter: str | None = _declared(str, "What stands between cells; \\t is a tab.")
    encoding: str | None = _declared(str, "The encoding of text that is not Unicode, such as cp1252.")
    sheet: str | None = _declared(str, "The sheet of a workbook.")
    ignore: Sequence[str | int] | None = _declared(list, "Columns to skip, by heading or position, and rows, by label.")
    recode: Mapping[Any, Any] | None = _declared(dict, "What cells stand for: yes=1,away=absent or --recode=-1=0.")
    alternatives: str | None = _declared(ALTERNATIVES, "What a ballot's are. Repeat --data for later ballots.")
    undecided: str = _declared(("error", "skip"), "What to do with a log's rounds that have no decision.", "error")
    nobody: str = _declared(str, "How a log says that an item went to nobody.", NOBODY)
    trust: Sequence[str] | None = _declared(list, "What to take as it stands: totals, formulas, order.")
    earlier_agents: Sequence[str] = ()
    skips_empty: bool = True

    @property
    def absences(self) -> bool:
        return self.missing == ABSENT or ABSENT in (self.recode or {}).values()

    @property
    def unlisted(self) -> float:
        """The value of an item that an agent does not mention."""
        return math.nan if self.missing == ABSENT else 0.0

    def trusts(self, what: str) -> bool:
        return what in (self.trust or ())

    def skips(self, values: Array) -> bool:
        """Whether a round with these values is left out."""
        return self.absences and self.skips_empty and bool(np.isnan(values).all())

    def asked_arguments(self) -> dict[str, Any]:
        """What an environment needs for the rounds that are read so."""
        return {"absences": True} if self.absences else {}

    def __post_init__(self) -> None:
        for name, declared in OPTIONS.items():
            kind, given = declared["kind"], getattr(self, name)
            if given is None:
                continue
            if isinstance(kind, tuple):
                known_name(f"choice for {name}", given, kind)
            elif kind is dict and not isinstance(given, Mapping):
                raise ValueError(f"{name} must be a dict, such as {{'round': 'year'}} or {{'yes': 1, 'no': 0}}.")
            elif kind is list and isinstance(given, str | int):
                raise ValueError(f"{name} must be a list of names, such as {str(given).split(',')!r}.")
            elif kind is list:
                object.__setattr__(self, name, list(given))  # an Index or an array has no truth value
        if self.delimiter is not None and (not self.delimiter or set(self.delimiter) & set('"\r\n')):
            raise ValueError(f"The delimiter must be one character or more, as in ';' or '::', not {self.delimiter!r}.")
        if self.encoding is not None:
            known_encoding(self.encoding)
        for cell, value in (self.recode or {}).items():
            if not (isinstance(value, str) and value == ABSENT):
                real_number(f"In recode, the value for {cell!r}, unless it is {ABSENT!r},", value, 0, limits.VALUE)
        for role in self.columns or ():
            known_name("role in columns", role, ROLES)
        for what in self.trust or ():
            known_name("thing to trust", what, ("totals", "formulas", "order"))


OPTIONS = {one.name: one.metadata for one in fields(Options) if one.metadata}


def option(name: str, value: object) -> str:
    """An option as it is spelled in Python and on the command line."""
    typed = ",".join(value) if isinstance(value, list) else str(value)
    flag = f"--{'' if value else 'no-'}{name}" if isinstance(value, bool) else f"--{name} {shlex.quote(typed)}"
    return f"{name}={value!r} ({flag})"
