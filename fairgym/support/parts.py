"""How parts are declared: the entries of a registry, their arguments, and the mark of a user's batched part."""

import functools
import inspect
import sys
import zlib
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple, TypeVar

from typing_extensions import override

from fairgym.support.pickling import pickled_by_name


class Part:
    """`name` is what users call it, and the first line of its docstring is its line in `fairgym list`.

    A `common` adversary or reward is compiled into every kernel. The others are left out of an environment's kernel if
    it uses none of them, which keeps large batches fast.
    """

    name: ClassVar[str]
    common: ClassVar[bool] = False

    @classmethod
    def key(cls) -> int:
        """The number by which kernels know it. It depends on the name alone, and not on the order of a registry."""
        return zlib.crc32(cls.name.encode())


Kind = TypeVar("Kind", bound=Part)


def by_name(*parts: type[Kind]) -> dict[str, type[Kind]]:
    return {part.name: part for part in parts}


def cases(parts: Iterable[type[Part]], method: str, common_only: bool = False) -> dict[int, Any]:
    """By key, the compiled `method` of each part that has one."""
    return {part.key(): getattr(part, method) for part in parts if hasattr(part, method) and part.common >= common_only}


def summary(part: Any) -> str:
    """The first line of its docstring, as a phrase."""
    line = (inspect.getdoc(part) or " ").splitlines()[0]
    return line[0].lower() + line[1:].removesuffix(".")


class Argument(NamedTuple):
    """An argument of the environments. Its flag, sweep, column and heading follow from this.

    It takes one value of a `kind`, or if it is `listed`, a list of them.

    Attributes:
        help: That of its flag. With None, only a command that has words for it has the flag.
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
        """A column's value as a table's heading says it, with what joins it to the words before."""
        if self.heading is None or column is None or column is False:
            return ""
        if self.listed:
            parts = [part.partition("=")[0] for part in column.split(",")]
            numbers = [f"{float(part):.3g}" for part in parts] if self.kind is float else parts
            column = ", ".join([*numbers[:8], "…"] if len(numbers) > 8 else numbers)
        words = (self.heading or f"{self.name} {{}}").format(f"{column:g}" if isinstance(column, float) else column)
        return words if words.startswith(" ") else f", {words}"


Marked = TypeVar("Marked")


@pickled_by_name
class Batched:
    """A function or an object, with the mark."""

    fairgym_batched = True

    def __init__(self, part: Any) -> None:
        functools.update_wrapper(self, part, updated=())
        self.__name__ = getattr(part, "__name__", type(part).__name__)

    def __call__(self, given: Any) -> Any:
        return self.__wrapped__(given)

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("__wrapped__"), name)

    def __set_name__(self, owner: type, name: str) -> None:
        raise ValueError(f"@fairgym.batched is on the method {name}. Put it on the class {owner.__name__}.")

    @override
    def __reduce__(self) -> Any:
        decorated = getattr(sys.modules.get(self.__module__), self.__name__, None) is self
        return self.__name__ if decorated else (Batched, (self.__wrapped__,))


def batched(part: Marked) -> Marked:
    """Mark an adversary, a reward or a `CustomGame` as one that is called once a step, for all environments.

    Every field, argument and result then has a leading axis of environments.

    Args:
        part: A function, a callable object or a class. It is left as it is, and a marked one is returned.
    """
    if isinstance(part, type):
        kept = {name: getattr(part, name) for name in ("__module__", "__qualname__", "__doc__")}
        return type(part)(part.__name__, (part,), {**kept, "fairgym_batched": True})
    if not callable(part):
        raise ValueError(f"batched takes a function, a class or a callable object, not {part!r:.80}.")
    return Batched(part)  # type: ignore[return-value]


def is_batched(part: Any) -> bool:
    return getattr(part, "fairgym_batched", False) is True


def name_of(part: Any) -> str:
    part = part.func if isinstance(part, functools.partial) else part
    return getattr(part, "__name__", type(part).__name__)
