"""Checks on arguments at the edge. Each error names the cause and the cure."""

import difflib
import importlib
import inspect
import io
import math
import numbers
import operator
import re
from collections.abc import Iterable
from types import ModuleType
from typing import Any


class MissingExtra(ImportError):
    """An optional dependency is not installed."""


class Misfit(ValueError):
    """A policy or adversary has no meaning in these settings. Default lists leave it out."""


class UnknownArgument(TypeError, ValueError):
    """TorchRL tries arguments of its own, and drops them on a TypeError in Python's wording."""


def check_argument(owner: str, name: str, choices: Iterable[str], hint: str = "") -> None:
    try:
        known_name("argument", name, choices)
    except ValueError as error:
        raise UnknownArgument(f"{owner}() got an unexpected keyword argument {name!r}. {hint or error}") from None


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise ValueError(f"{name} is {int(value):,}, above the limit. Use at most {most:,}.")
    return int(value)


def real_number(name: str, value: Any, least: float, most: float = math.inf) -> float:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_real or not math.isfinite(value) or not least <= value <= most:
        span = f" of at least {least:g}" * (least > -math.inf) + f" and at most {most:g}" * (most < math.inf)
        raise ValueError(f"{name} must be a finite number{span}, not {value!r}.")
    return float(value)


def known_name(kind: str, name: Any, choices: Iterable[str]) -> str:
    """Return `name` if it is one of `choices`, or else suggest the nearest."""
    choices = list(choices)
    if isinstance(name, str) and name in choices:
        return name
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(choice if choice.isprintable() else repr(choice) for choice in choices[:60])
    raise ValueError(f"Unknown {kind} {name!r}.{hint} Choose from: {listed}{', …' * (len(choices) > 60)}.")


def known_encoding(encoding: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding)  # which also refuses codecs that give no text, such as hex
    except (LookupError, TypeError):
        raise ValueError(f"Unknown encoding {encoding!r}. Give a name such as 'utf-8' or 'cp1252'.") from None
    return encoding


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtra(
            f"This needs {error.name}, which comes with the extra fairgym[{extra}]. "
            f"In a checkout of fairgym, run: pip install '.[{extra}]'"
        ) from error


def names_attribute(name: Any) -> bool:
    """Whether `name` has the form module:attribute."""
    return isinstance(name, str) and bool(re.fullmatch(r"[A-Za-z_][\w.]*:[A-Za-z_][\w.]*", name))


def import_attribute(name: str) -> Any:
    module, _, attribute = name.partition(":")
    try:
        return operator.attrgetter(attribute)(importlib.import_module(module))
    except (ModuleNotFoundError, AttributeError) as error:
        raise ValueError(
            f"{name} cannot be loaded: {error}. Write module:attribute, for a module that Python can import."
        ) from error


def accepts(function: Any, *args: Any, **kwargs: Any) -> bool:
    """Whether a user's function or class can be called with these arguments."""
    try:
        inspect.signature(function).bind(*args, **kwargs)
    except TypeError:
        return False
    except ValueError:  # compiled code may hide its signature
        pass
    return True


def names_argument(function: Any, name: str) -> bool:
    """Whether a user's function or class takes this keyword, by name or among any."""
    parameters = inspect.signature(function).parameters if callable(function) else {}
    return name in parameters or any(one.kind is one.VAR_KEYWORD for one in parameters.values())
