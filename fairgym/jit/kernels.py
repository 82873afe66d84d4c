"""When a kernel is compiled: once running it as Python has cost enough, or is about to."""

import contextlib
import contextvars
import functools
import math
import os
import time
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from typing_extensions import override

from fairgym.jit import compiling
from fairgym.jit.compiling import uncompiled

PATIENCE = 1.5  # seconds
_SECONDS_A_NUMBER = 5e-6  # roughly what Python takes for each number in a kernel's arguments
_LONGER = 3  # times the patience, for a kernel that has a stand-in: it is large, and gains less

_patience: contextvars.ContextVar[float | None] = contextvars.ContextVar("patience", default=None)
_calls_ahead: contextvars.ContextVar[float] = contextvars.ContextVar("calls_ahead", default=1.0)


@contextlib.contextmanager
def _setting(variable: contextvars.ContextVar[Any], number: float) -> Iterator[None]:
    token = variable.set(number)
    try:
        yield
    finally:
        variable.reset(token)


def compiling_after(seconds: float) -> Any:
    """A context or decorator in which kernels have this patience. With 0 they compile at once, with infinity never."""
    return _setting(_patience, seconds)


def foreseeing(calls: float = math.inf) -> Any:
    """A context or decorator in which each kernel will be called about this often, by default without end."""
    return _setting(_calls_ahead, calls)


def _patience_now() -> float:
    if compiling.is_disabled():
        return math.inf
    if (seconds := _patience.get()) is not None:
        return seconds
    text = os.environ.get("FAIRGYM_COMPILE_AFTER") or PATIENCE
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise ValueError(f"FAIRGYM_COMPILE_AFTER is {text!r}. Give the seconds, such as 0 for at once, or inf for never.")


class _Account:
    """The time that one function has taken uncompiled, for one kind of arguments. All its kernels share it."""

    all_seconds = 0.0  # of every account, compiling included

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self.seconds = math.inf if compiling.is_at_hand(function, args) else 0.0

    @contextlib.contextmanager
    def charged(self) -> Iterator[None]:
        """Add the time inside, but not what other accounts are charged meanwhile."""
        began = time.perf_counter() - _Account.all_seconds
        try:
            yield
        finally:
            seconds = time.perf_counter() - _Account.all_seconds - began
            self.seconds += seconds
            _Account.all_seconds += seconds


_accounts: dict[Any, _Account] = {}


class Kernel:
    """`run(*args)` is `function(*given, *args)`. Every call must pass the same dtypes, dimensions and contiguity.

    It runs as Python until that has taken PATIENCE, and compiled from then on. Cached code is used from the start.
    A call that would take too long is not begun: `work` scales the estimate, for a function that visits each number in
    `args` many times. A kernel that `compiles` not stays in Python.
    """

    def __init__(self, function: Callable[..., Any], *given: Any, work: float = 1.0, compiles: bool = True) -> None:
        self._function, self._given, self._work, self._compiles = function, given, work, compiles
        self._account: _Account | None = None
        self._code: Callable[..., Any] | None = None
        self.is_compiled = False

    def run(self, *args: Any) -> Any:
        return self._run(args)

    def run_or(self, stand_in: Callable[[], Any], *args: Any) -> Any:
        """As `run`, but until it is compiled, `stand_in` does the same in a way that is far quicker than Python."""
        return self.run(*args) if self.is_compiled else self._run(args, stand_in)

    def given(self, *given: Any) -> Self:
        """The same kernel with other first arguments, of the same kinds."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _given=given)
        if self._code:
            twin._use(self._code)
        return twin

    def _use(self, code: Callable[..., Any]) -> None:
        self._code, self.is_compiled = code, True
        vars(self)["run"] = functools.partial(code, *self._given)  # so no Python stands between caller and code

    def _run(self, args: tuple[Any, ...], stand_in: Callable[[], Any] | None = None) -> Any:
        every = *self._given, *args
        slowly = stand_in or functools.partial(uncompiled(self._function), *every)
        if not self._compiles:
            return slowly()
        with compiling.lock:  # compiled code holds the GIL, so callers share its working space between threads
            if (patience := _patience_now()) == math.inf:
                return slowly()
            account = self._account = self._account or self._find_account(every)
            due = account.seconds / _LONGER if stand_in else account.seconds + self._seconds_ahead(args)
            with account.charged():
                if due < patience:
                    return slowly()
                code, account.seconds = compiling.kernel(self._function, *every), math.inf
        self._use(code)
        return code(*every)

    def _find_account(self, args: tuple[Any, ...]) -> _Account:
        if (key := (self._function, compiling.kind_of(args))) not in _accounts:
            _accounts[key] = _Account(self._function, args)
        return _accounts[key]

    def _seconds_ahead(self, args: tuple[Any, ...]) -> float:
        return _SECONDS_A_NUMBER * self._work * max(1, _count(args)) * _calls_ahead.get()

    @override
    def __reduce__(self) -> Any:
        return functools.partial(Kernel, work=self._work, compiles=self._compiles), (self._function, *self._given)


def _count(argument: Any) -> int:
    if isinstance(argument, tuple):
        return sum(map(_count, argument))
    return argument.size if isinstance(argument, np.ndarray) else 0
