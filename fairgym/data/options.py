"""The choices that settle how a file is read."""

import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fairgym.games.spec import NOBODY
from fairgym.support import Array, limits
from fairgym.support.checks import known_encoding, known_name, real_number

ROLES = ("round", "agent", "value", "outcome", "item", "decision", "id")
ABSENT = "absent"
ALTERNATIVES = ("items", "outcomes")


@dataclass(frozen=True)
class Options:
    """`load_stream` describes each but the last two.

    `earlier_agents` are those of a long table's earlier parts, which it may lack. Where missing cells mark absences,
    `skips_empty` says whether a round with nobody present is skipped, or else refused.
    """

    agents: Sequence[str] | None = None
    agents_in: str = "columns"
    columns: Mapping[str, str] | None = None
    missing: str = "error"
    header: bool | None = None
    labels: bool | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    ignore: Sequence[str | int] | None = None
    recode: Mapping[Any, float | str] | None = None
    alternatives: str | None = None
    undecided: str = "error"
    nobody: str = NOBODY
    earlier_agents: Sequence[str] = ()
    skips_empty: bool = True

    @property
    def absences(self) -> bool:
        return self.missing_is_absent or ABSENT in (self.recode or {}).values()

    @property
    def missing_is_absent(self) -> bool:
        return self.missing == ABSENT

    @property
    def unlisted(self) -> float:
        """The value of an item that an agent does not mention."""
        return math.nan if self.missing_is_absent else 0.0

    @property
    def meaning_of_missing(self) -> str:
        return "mark absent agents" if self.missing_is_absent else "count as 0"

    def are_legal(self, values: Array) -> Array:
        return ((values >= 0) & (values <= limits.VALUE)) | (np.isnan(values) & self.absences)

    def skips(self, values: Array) -> bool:
        """Whether a round with these values is left out."""
        return self.absences and self.skips_empty and bool(np.isnan(values).all())

    def asked_arguments(self) -> dict[str, Any]:
        """What an environment needs for the rounds that are read so."""
        return {"absences": True} if self.absences else {}

    def __post_init__(self) -> None:
        known_name("agents_in", self.agents_in, ("columns", "rows"))
        known_name("choice for missing", self.missing, ("error", "zero", "absent"))
        known_name("choice for undecided", self.undecided, ("error", "skip"))
        if self.alternatives is not None:
            known_name("choice for alternatives", self.alternatives, ALTERNATIVES)
        if self.decimal is not None:
            known_name("decimal mark", self.decimal, (".", ","))
        if self.delimiter is not None and (not self.delimiter or set(self.delimiter) & set('"\r\n')):
            raise ValueError(f"The delimiter must be one character or more, as in ';' or '::', not {self.delimiter!r}.")
        if self.encoding is not None:
            known_encoding(self.encoding)
        for name, names in (("agents", self.agents), ("ignore", self.ignore)):
            if isinstance(names, str | int):
                raise ValueError(f"{name} must be a list of names, such as {str(names).split(',')!r}.")
            if names is not None:
                object.__setattr__(self, name, list(names))  # an Index or an array has no truth value
        if self.recode is not None and not isinstance(self.recode, Mapping):
            raise ValueError("recode must be a dict, such as {'yes': 1, 'no': 0}.")
        for cell, value in (self.recode or {}).items():
            if not (isinstance(value, str) and value == ABSENT):
                real_number(f"In recode, the value for {cell!r}, unless it is {ABSENT!r},", value, 0, limits.VALUE)
        if self.columns is not None and not isinstance(self.columns, Mapping):
            raise ValueError("columns must be a dict, such as {'round': 'year', 'agent': 'voter'}.")
        for role in self.columns or ():
            known_name("role in columns", role, ROLES)


def option(name: str, value: object) -> str:
    """An option as it is spelled in Python and on the command line."""
    typed = ",".join(value) if isinstance(value, list) else str(value)
    flag = f"--{'' if value else 'no-'}{name}" if isinstance(value, bool) else f"--{name} {shlex.quote(typed)}"
    return f"{name}={value!r} ({flag})"
