"""A checksum of a user's objects as they are now in memory, with the code that they would run.

A file's content cannot stand for them: a notebook has no file, and a module may have changed since it was imported.
Code from installed packages counts by its name alone.
"""

import contextlib
import dis
import functools
import hashlib
import importlib.util
import logging
import os
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.migrations import PACKAGES
from fairgym.support.models import is_model, statistics_of
from fairgym.support.parts import Batched

_LITERALS = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))
_BOOKKEEPING = ("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl", "__dataclass_fields__")


class Opaque(Exception):
    """Some part of an object cannot be read, so two states of it cannot be told apart."""


def checksum(thing: Any) -> str:
    """The same for the same definitions and contents, also in another process. Raises `Opaque`."""
    try:
        return _checksum(thing, {})
    except Exception as error:  # reading a user's object fails in many ways
        raise Opaque(str(error)) from error


def _checksum(thing: Any, met: dict[int, tuple[str, Any]]) -> str:
    """`met` has each object's checksum by its id, and keeps the object alive, so that no other gets that id."""
    if type(thing) in _LITERALS:
        return hashlib.sha256(thing if type(thing) is bytes else repr(thing).encode()).hexdigest()
    if id(thing) not in met:
        met[id(thing)] = "a circle", thing
        parts = [_checksum(part, met) for part in _parts(thing)]
        parts = sorted(parts) if isinstance(thing, set | frozenset) else parts
        met[id(thing)] = hashlib.sha256(" ".join([type(thing).__name__, *parts]).encode()).hexdigest(), thing
    return met[id(thing)][0]


@functools.cache
def _is_installed(module_name: str | None) -> bool:
    if module_name == "__main__" or module_name not in sys.modules:
        return False
    if module_name.partition(".")[0] in (*PACKAGES, *sys.stdlib_module_names):
        return True
    return _is_in_a_library(getattr(sys.modules[module_name], "__file__", None) or sysconfig.get_path("purelib"))


def _is_in_a_library(path: str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)


def _parts(thing: Any) -> Any:
    """All that `thing` is made of."""
    if type(thing) in (list, tuple, set, frozenset):
        return thing
    if isinstance(thing, types.MappingProxyType) or type(thing) is dict:
        return list(thing.items())
    if isinstance(thing, types.ModuleType | logging.Logger):
        return [getattr(thing, "__name__", None)]
    if isinstance(thing, types.CodeType):
        return thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames
    if isinstance(thing, types.FunctionType):
        return _function_parts(thing)
    if isinstance(thing, type):
        own = {} if _is_installed(thing.__module__) else vars(thing)
        members = sorted(item for item in own.items() if item[0] not in _BOOKKEEPING)
        return thing.__module__, thing.__qualname__, own and thing.__bases__, members
    if isinstance(thing, property):
        return thing.fget, thing.fset
    if isinstance(thing, functools.cached_property):
        return [thing.func]
    if isinstance(thing, types.MethodType):
        return thing.__func__, thing.__self__
    if isinstance(thing, staticmethod | classmethod | Batched) or hasattr(type(thing), "cache_info"):
        return [thing.__wrapped__]
    return _object_parts(thing)


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        yield from _names_in(constant) if isinstance(constant, types.CodeType) else ()


def _imported(code: types.CodeType, scope: dict[str, Any]) -> Iterator[types.ModuleType]:
    """The user's own modules that this code imports when it runs. They are imported now, if they can be."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with contextlib.suppress(Exception):  # the code may never get there
                if level.argval or _is_own(step.argval.partition(".")[0]):
                    yield __import__(step.argval, scope, None, names.argval or (), level.argval)
    for constant in code.co_consts:
        yield from _imported(constant, scope) if isinstance(constant, types.CodeType) else ()


def _is_own(package: str) -> bool:
    """The opposite of `_is_installed`, with nothing imported."""
    spec = None if package in (*PACKAGES, *sys.stdlib_module_names) else importlib.util.find_spec(package)
    return spec is not None and not _is_in_a_library(spec.origin or next(iter(spec.submodule_search_locations or [""])))


def _function_parts(function: types.FunctionType) -> Any:
    """Its code, and each global that the code names, also in the user's other modules."""
    if _is_installed(function.__globals__.get("__name__")):
        inner = [cell.cell_contents for cell in function.__closure__ or ()] * ("<locals>" in function.__qualname__)
        return function.__module__, function.__qualname__, inner, getattr(function, "__wrapped__", None)
    names = sorted(set(_names_in(function.__code__)))
    scopes, used = [function.__globals__, *map(vars, _imported(function.__code__, function.__globals__))], []
    for scope in scopes:  # which grows
        for name in (name for name in names if name in scope):
            used.append((name, value := scope[name]))
            own = isinstance(value, types.ModuleType) and not _is_installed(value.__name__)
            scopes += [vars(value)] if own and all(vars(value) is not known for known in scopes) else []
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    return function.__code__, function.__defaults__, function.__kwdefaults__, closure, used


def _object_parts(thing: Any) -> Any:
    if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        return str(thing.dtype), thing.shape, thing.tobytes()
    if torch := sys.modules.get("torch"):
        if isinstance(thing, torch.Tensor):
            return str(thing.dtype), thing.detach().cpu().double().numpy()
        if isinstance(thing, torch.distributions.Distribution | torch.optim.Optimizer):  # a policy's left-overs
            return []
    if is_model(thing) and not isinstance(thing, os.PathLike):
        return type(thing), thing.policy, statistics_of(thing)
    recipe = thing.__reduce_ex__(4)
    if isinstance(recipe, str):  # the name of a global
        return [recipe, getattr(thing, "__wrapped__", None)]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]
