"""Numba's cache of machine code, made safe: each kernel has a name, a lock and a checksum of its own there."""

import contextlib
import functools
import hashlib
import pickle
import platform
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite.binding
import numba

from fairgym.support.runtime import fingerprint

_SWITCHES = (
    *("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "CPU_NAME", "CPU_FEATURES"),
    *("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "DISABLE_INTEL_SVML", "DEBUG_JIT", "DEBUG_NRT"),
)
_LONGEST_WAIT = 120  # seconds, after which the process that holds a lock is taken to be stopped


class Entry:
    """The files of one function, for one `kind` of arguments.

    Numba notices edits only in a function's own file, and processes that cache two signatures under one name can swap
    their files. It also leaves the processor and its own switches out of a file's name. So `function` is a copy whose
    name is made from all of these. The name has three checksums: of the function's own sources, of what it is compiled
    for, and of the sources of its arguments' methods, such as those of a user's game.
    """

    def __init__(self, function: Any, kind: tuple[Any, ...]) -> None:
        records = [one[0] for one in kind if isinstance(one, tuple) and isinstance(one[0], type)]
        self._release = f"{function.__name__}_{_sources_of([function])}"
        self._purpose = f"{self._release}_{_short_hash(_toolchain() + repr(kind))}"
        self._name = f"{self._purpose}_{_sources_of(record for record in records if record is not tuple)}"
        self.function = FunctionType(function.__code__, function.__globals__, function.__name__)
        self.function.__qualname__ = self._name
        self._folder = _folder_of(function)

    def is_sound(self) -> bool:
        """Whether its files are there, as they were written. Loading damaged machine code would crash the process."""
        try:
            return bool(self._code_files()) and self._beside("sha256").read_bytes() == self._checksum()
        except OSError:
            return False

    def load_or_make(self, make: Callable[[bool], Callable[..., Any]]) -> Callable[..., Any]:
        """`make(cached)` runs Numba, with its cache or without. Other processes wait meanwhile, and then load."""
        if self._folder:
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), self._locked():
                if not self.is_sound():
                    self._clear()
                code = make(True)
                if not self.is_sound():
                    self._beside("sha256").write_bytes(self._checksum())
                return code
        return make(False)

    def _beside(self, ending: str) -> Path:
        assert self._folder
        return self._folder / f"{self.function.__module__.rpartition('.')[2]}.{self._name}.{ending}"

    def _code_files(self) -> list[Path]:
        return sorted(self._folder.glob(f"*.{self._name}-*.nb[ic]")) if self._folder else []

    def _checksum(self) -> bytes:
        return hashlib.sha256(b"".join(path.read_bytes() for path in self._code_files())).hexdigest().encode()

    def _clear(self) -> None:
        """Remove its own files, and those that an edit has outdated. Code for other arguments is still good."""
        for path in self._code_files():
            path.unlink()
        twelve = "[0-9a-f]" * 12
        others = self._beside("lock").parent.glob(f"*.{self.function.__name__}_{twelve}_{twelve}*")
        _remove(path for path in others if self._is_outdated(path.name))

    def _is_outdated(self, file: str) -> bool:
        return self._release not in file or (self._purpose in file and self._name not in file)

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        import filelock

        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):  # without the lock, it only compiles twice
                stack.enter_context(filelock.FileLock(self._beside("lock"), _LONGEST_WAIT, fallback_to_soft=False))
            yield


def _folder_of(function: Any) -> Path | None:
    try:
        return Path(numba.njit(cache=True)(function).stats.cache_path)
    except (RuntimeError, AttributeError):  # no folder is writable, or the function has no source file
        return None


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()


@functools.cache
def _toolchain() -> str:
    """All but the source that machine code depends on: the compiler, its switches, and the processor."""
    switches = {name: getattr(numba.config, name, None) for name in _SWITCHES}
    switches["CPU_NAME"] = switches["CPU_NAME"] or llvmlite.binding.get_host_cpu_name()
    if switches["CPU_FEATURES"] is None:
        with contextlib.suppress(RuntimeError):  # not every system tells them
            switches["CPU_FEATURES"] = llvmlite.binding.get_host_cpu_features().flatten()
    return repr([sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, platform.machine(), switches])


def _sources_of(owners: Iterable[Any]) -> str:
    """A checksum of fairgym, and of the packages of these functions or classes."""
    packages = {"fairgym", *(owner.__module__.partition(".")[0] for owner in owners)}
    return _short_hash("".join(map(fingerprint, sorted(packages))))


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
