"""How plain Python functions become cached machine code.

A *kernel* is a function compiled for one tuple of argument types, and may call any function marked
`compilable`. Both stay callable from Python, which is how a user's own NumPy game runs through the
same loop. Neither allocates, so Numba's reference counting is off.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import (
    models,
    overload_method,
    register_jitable,
    register_model,
    typeof_impl,
)

from fairgym.support.allocation import no_collection
from fairgym.support.inlining import InlineOnly

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
INLINED = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
INLINED["pipeline_class"] = InlineOnly
_kernels: dict[Any, Callable[..., Any]] = {}
_methods: set[str] = set()
_lock = threading.Lock()


def compilable(function: Function) -> Function:
    """Let kernels call `function`."""
    register_jitable(**INLINED)(function)
    return function


@compilable
def square(number: float) -> float:
    """`number ** 2` would have Numba compile a general power first."""
    return number * number


class _Record(numba.types.NamedTuple):
    """Numba's type for our named tuples, so that their methods shadow no field of anyone else's."""


@register_model(_Record)
class _PassedWhole(models.TupleModel):
    """Numba would spell out each field of each array in every call, which takes much of the time to compile."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


class Fixed(int):
    """A field that is compiled in as a constant, so that short loops unroll. Each value gets its own kernel."""


def record(base: type) -> None:
    """Let kernels take a named tuple, and call the methods that `base` defines or a subclass overrides.

    No method of one record may have the name of another's field.
    """

    @typeof_impl.register(base)
    def type_of(value: Any, context: Any) -> Any:
        fields = [
            numba.types.literal(int(field)) if isinstance(field, Fixed) else numba.typeof(field) for field in value
        ]
        return _Record(fields, type(value))

    def register(name: str) -> None:
        @overload_method(_Record, name, strict=False, jit_options=INLINED)
        @functools.wraps(getattr(base, name))
        def choose(self: Any, *args: Any) -> Any:
            return getattr(self.instance_class, name)

    for name, member in vars(base).items():
        if isinstance(member, FunctionType) and not name.startswith("_") and name not in _methods:
            _methods.add(name)
            register(name)


def uncompiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` in plain Python, as silent as compiled code: the random stream wraps around on purpose."""
    return np.errstate(all="ignore")(function)


def kernel(function: Callable[..., Any], *args: Any) -> Callable[..., Any]:
    """Compile `function` for arguments typed like `args`.

    The result skips Numba's type check, so later calls must pass the same dtypes, dimensions and
    contiguity.
    """
    if numba.config.DISABLE_JIT:
        return uncompiled(function)
    signature = tuple(numba.typeof(arg) for arg in args)
    with _lock:
        if (function, signature) not in _kernels:
            with no_collection():
                _kernels[function, signature] = _compile(function, signature, _packages(function, args))
        return _kernels[function, signature]


def _packages(function: Callable[..., Any], args: tuple[Any, ...]) -> list[str]:
    """The packages whose code a kernel may hold: its own, and those of its arguments' methods."""
    owners = [function, *(type(arg) for arg in args if isinstance(arg, tuple))]
    return sorted({"fairgym", *(owner.__module__.partition(".")[0] for owner in owners)})


def _compile(function: Any, signature: tuple[Any, ...], packages: list[str]) -> Callable[..., Any]:
    # Numba notices edits only in a kernel's own file, and processes that cache two signatures under
    # one name can swap their files. A name made from all sources and the signature cures both.
    sources = _short_hash("".join(map(fingerprint, packages)))
    copy = FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = f"{function.__name__}_{sources}_{_short_hash(str(signature))}"

    def made(cache: bool) -> Any:
        return numba.njit(cache=cache, no_cfunc_wrapper=True, **_OPTIONS)(copy)

    try:
        dispatcher = made(cache=True)
        stored = list(Path(dispatcher.stats.cache_path).glob(f"*.{function.__name__}_*.nb[ic]"))
        _remove(path for path in stored if f"_{sources}_" not in path.name)  # made from other sources
        try:
            return dispatcher.compile(signature)
        except Exception:  # a damaged file fails in many ways, and any other fault comes again
            _remove(path for path in stored if copy.__qualname__ in path.name)
            return made(cache=True).compile(signature)
    except (RuntimeError, OSError, EOFError, pickle.UnpicklingError):  # no folder can hold a sound cache
        return made(cache=False).compile(signature)


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()


@functools.cache
def fingerprint(package: str) -> str:
    """A checksum of all the source files of an imported package or module."""
    file, digest = Path(sys.modules[package].__file__ or ""), hashlib.sha256()
    for path in sorted(file.parent.rglob("*.py")) if file.name == "__init__.py" else [file]:
        digest.update(path.read_bytes())
    return digest.hexdigest()
