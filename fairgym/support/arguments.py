"""How an argument of the environments is declared. Its flag, its sweep, its column and its heading follow from that."""

from typing import Any, NamedTuple


class Argument(NamedTuple):
    """It takes one value of a `kind`, or if it is `listed`, a list of them.

    Attributes:
        help: That of its flag. With None, the flag is hidden unless a command has words for it.
        heading: How a table's heading shows its value, as a format. By default, its name and the value. One that
            starts with a space follows the last without a comma. With None, the heading leaves it out.
        matters: Whether a comparison's figures depend on it. Then it is a column of the rows, and can be swept.
        seen: Whether a policy may read it when it is made.
    """

    name: str
    kind: type
    help: str | None
    listed: bool = False
    heading: str | None = ""
    matters: bool = True
    seen: bool = True

    @property
    def sweeps(self) -> bool:
        """Whether a list of values asks for a sweep."""
        return self.matters and not self.listed and self.kind is not bool

    def column(self, value: Any) -> Any:
        """The value as a row holds it."""
        if isinstance(value, dict):
            return ",".join(f"{name}={'+'.join(map(str, members))}" for name, members in value.items())
        return ",".join(f"{number:.6g}" for number in value) if self.listed else value

    def phrase(self, column: Any) -> str:
        """The same as a table's heading says it, with what joins it to the words before."""
        if self.heading is None or column is None or column is False:
            return ""
        if self.listed:
            parts = [part.partition("=")[0] for part in column.split(",")]
            numbers = [f"{float(part):.3g}" for part in parts] if self.kind is float else parts
            column = ", ".join(numbers[:8] + ["…"] * (len(numbers) > 8))
        words = (self.heading or f"{self.name} {{}}").format(f"{column:g}" if isinstance(column, float) else column)
        return words if words.startswith(" ") else f", {words}"
