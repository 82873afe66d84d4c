"""The file in which an `Allocator` keeps everyone's standing: JSON with a checksum, which runs no code."""

import hashlib
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.support.files import read_versioned, write_whole

FORMAT, VERSION = "fairgym-allocator", 2
OWN = {"own": True}  # stands for a user's object, which a file cannot hold
_CURE = "Give a file that Allocator.save or `fairgym allocate --state` wrote."


def encoded(thing: Any) -> Any:
    """As plain JSON. Raises TypeError for what has no such form."""
    if isinstance(thing, np.ndarray | np.generic) and thing.dtype.kind in "biuf":
        return {"array": encoded(thing.ravel().tolist()), "shape": list(thing.shape), "dtype": thing.dtype.name}
    if isinstance(thing, np.random.Generator) and isinstance(thing.bit_generator, np.random.PCG64):
        return {"generator": thing.bit_generator.state}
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
            generator = np.random.default_rng(0)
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


def write_standing(path: str | os.PathLike[str], standing: dict[str, Any]) -> None:
    try:
        content = encoded(standing)["dict"]
    except TypeError as error:
        raise ValueError(f"The policy's state cannot be saved: {error}. Keep it in arrays, or use pickle.") from None
    write_whole(
        path, json.dumps({"format": FORMAT, "version": VERSION, **content, "sha256": _checksum(content)}) + "\n"
    )


def read_standing(path: str | os.PathLike[str]) -> dict[str, Any]:
    stored = read_versioned(Path(path), FORMAT, VERSION, _CURE)
    content = {key: value for key, value in stored.items() if key not in ("format", "version", "sha256")}
    if stored.get("sha256") != _checksum(content):
        raise ValueError(f"{path} is damaged (it does not match its checksum). {_CURE}")
    return decoded({"dict": content})
