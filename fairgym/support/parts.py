"""What the entries of every registry share."""

import inspect
import zlib
from collections.abc import Iterable
from typing import Any, ClassVar, TypeVar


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
