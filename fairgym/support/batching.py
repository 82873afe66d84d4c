"""The mark of a user's part that takes a whole batch of environments at once."""

import functools
import sys
from typing import Any, TypeVar

from typing_extensions import override

Part = TypeVar("Part")


class Batched:
    """A function or an object, with the mark. Pickles name this class."""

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


def batched(part: Part) -> Part:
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
    return getattr(part, "__name__", type(part).__name__)
