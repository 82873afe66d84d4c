"""The file in which an `Allocator` keeps everyone's standing: JSON with a checksum, which runs no code.

A long window makes that file large, though a round changes only one of its slots. So the file can end in a list of
later standings, one on each line, which hold only the slots that changed.
"""

import hashlib
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.migrations import upgrade_allocator
from fairgym.support.files import read_versioned, write_whole

FORMAT, VERSION = "fairgym-allocator", 5
OWN = {"own": True}  # stands for a user's object, which a file cannot hold
_OTHER_GENERATORS = {name: getattr(np.random, name) for name in ("MT19937", "PCG64DXSM", "Philox", "SFC64")}
_CURE = "Give a file that Allocator.save or `fairgym allocate --state` wrote."
_OPENING, _CLOSING = b', "later": [\n', b"]}\n"


def encoded(thing: Any) -> Any:
    """As plain JSON. Raises TypeError for what has no such form."""
    if isinstance(thing, np.ndarray | np.generic) and thing.dtype.kind in "biuf":
        return {"array": encoded(thing.ravel().tolist()), "shape": list(thing.shape), "dtype": thing.dtype.name}
    if isinstance(thing, np.random.Generator) and isinstance(thing.bit_generator, np.random.PCG64):
        return {"generator": thing.bit_generator.state}
    if isinstance(thing, np.random.Generator) and type(thing.bit_generator).__name__ in _OTHER_GENERATORS:
        return {"generator": encoded(thing.bit_generator.state)}
    if isinstance(thing, dict) and all(isinstance(key, str) for key in thing):
        return {"dict": {key: encoded(value) for key, value in thing.items()}}
    if isinstance(thing, tuple):
        return {"tuple": encoded(list(thing))}
    if isinstance(thing, list | range):
        return [encoded(value) for value in thing]
    if isinstance(thing, float) and not math.isfinite(thing):
        return {"float": str(thing)}
    if thing is None or isinstance(thing, str | int | float):
        return thing
    raise TypeError(f"{type(thing).__name__} is not made of numbers and text")


def decoded(thing: Any) -> Any:
    match thing:
        case {"array": numbers, "shape": shape, "dtype": dtype}:
            return np.array(decoded(numbers), dtype).reshape(shape)[()]
        case {"generator": position}:
            position = decoded(position)
            kind = _OTHER_GENERATORS.get(position["bit_generator"], np.random.PCG64)
            generator = np.random.Generator(kind(0))
            generator.bit_generator.state = position
            return generator
        case {"dict": fields}:
            return {key: decoded(value) for key, value in fields.items()}
        case {"tuple": values}:
            return tuple(decoded(values))
        case {"float": text}:
            return float(text)
        case list():
            return [decoded(value) for value in thing]
    return thing


def plain(thing: Any) -> Any:
    """`thing`, or OWN if a file cannot hold it."""
    try:
        encoded(thing)
    except TypeError:
        return OWN
    return thing


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _line(standing: dict[str, Any], **head: Any) -> bytes:
    try:
        content = encoded(standing)["dict"]
    except TypeError as error:
        raise ValueError(f"The policy's state cannot be saved: {error}. Keep it in arrays, or use pickle.") from None
    return json.dumps({**head, **content, "sha256": _checksum(content)}).encode()


def write_standing(path: str | os.PathLike[str], standing: dict[str, Any], open_ended: bool = False) -> int:
    """Returns the file's size. To one that is `open_ended`, later standings can be added."""
    line = _line(standing, format=FORMAT, version=VERSION)
    write_whole(path, content := line[:-1] + _OPENING + _CLOSING if open_ended else line + b"\n")
    return len(content)


def add_later(path: str | os.PathLike[str], standing: dict[str, Any], is_first: bool) -> int:
    """Add a standing whose window holds only its `slots`, and return how many bytes that took.

    The file is JSON again afterwards. A kill can cut the line short, and then it does not count.
    """
    line = b"," * (not is_first) + _line(standing) + b"\n"
    try:
        with open(path, "r+b") as file:
            file.seek(-len(_CLOSING), os.SEEK_END)
            file.write(line + _CLOSING)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise ValueError(f"{path} cannot be written: {error.strerror}. Choose another place.") from error
    return len(line)


def _mended(content: bytes) -> bytes:
    """The file without a later standing that was cut short."""
    if _OPENING not in content:
        return content
    lines = content.split(b"\n")[:-1]
    return b"\n".join(lines[: len(lines) - (lines[-1] + b"\n" == _CLOSING)]) + _CLOSING


def _checked(stored: Any, path: str | os.PathLike[str]) -> dict[str, Any]:
    content = {key: stored[key] for key in stored if key not in ("format", "version", "sha256")}
    if stored.get("sha256") != _checksum(content):
        raise ValueError(f"{path} is damaged (it does not match its checksum). {_CURE}")
    return decoded({"dict": content})


def read_standing(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The latest that the file holds."""
    stored = read_versioned(Path(path), FORMAT, VERSION, _CURE, _mended)
    later = stored.pop("later", [])
    if not isinstance(later, list) or not all(isinstance(one, dict) for one in later):
        raise ValueError(f"{path} is damaged (its later standings are no list). {_CURE}")
    standing, later = _checked(stored, path), [_checked(one, path) for one in later]
    if [one["number"] for one in later] != list(range(len(later))):
        raise ValueError(f"{path} is damaged (a later standing is missing). {_CURE}")
    if not later:
        return upgrade_allocator(standing)
    window = standing["arrays"]["window"]
    filled = max([window.shape[1], *(slot + 1 for one in later for slot in one["slots"])])
    window = np.pad(window, ((0, 0), (0, filled - window.shape[1]), (0, 0)))
    for one in later:
        window[:, one["slots"]] = one["arrays"]["window"]
    return upgrade_allocator(standing | later[-1] | {"arrays": later[-1]["arrays"] | {"window": window}})
