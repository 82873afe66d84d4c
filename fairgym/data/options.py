"""The choices that settle how a file is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fairgym.support.checks import known_encoding, known_name

ROLES = ("round", "agent", "value", "outcome")


@dataclass(frozen=True)
class Options:
    """`load_stream` describes each."""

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

    def __post_init__(self) -> None:
        known_name("agents_in", self.agents_in, ("columns", "rows"))
        known_name("choice for missing", self.missing, ("error", "zero"))
        if self.decimal is not None:
            known_name("decimal mark", self.decimal, (".", ","))
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(f"The delimiter must be one character, such as ';', not {self.delimiter!r}.")
        if self.encoding is not None:
            known_encoding(self.encoding)
        if isinstance(self.agents, str):
            raise ValueError(f"agents must be a list of names, such as {self.agents.split(',')!r}.")
        if self.columns is not None and not isinstance(self.columns, Mapping):
            raise ValueError("columns must be a dict, such as {'round': 'year', 'agent': 'voter'}.")
        for role in self.columns or ():
            known_name("role in columns", role, ROLES)


def option(name: str, value: object) -> str:
    """An option as it is spelled in Python and on the command line."""
    flag = f"--{'' if value else 'no-'}{name}" if isinstance(value, bool) else f"--{name} {value}"
    return f"{name}={value!r} ({flag})"
