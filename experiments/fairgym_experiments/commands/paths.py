"""The one check that no command writes over a file that it reads, or writes two results to one file."""

import contextlib
import importlib.machinery
import itertools
import os
import re
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fairgym.support.checks import names_attribute
from fairgym.support.files import is_channel
from fairgym_agents.factory import trained_files
from fairgym_agents.learned import storage as run

_READ = ("data", "test_data", "vec_normalize", "from_log")
_NAMED = (
    "policy",
    "policies",
    "env",
    "adversary",
    "adversaries",
    "reward",
    "memory",
    "reports",
)  # by a path or a module
_WRITTEN = ("csv", "report", "plot", "state", "history", "table")
_RUN = (run.DESCRIPTION, run.TENSORS, run.ENTRY, run.CHECKPOINT, run.RESULTS, run.CURVE)


class _Use(NamedTuple):
    """A file, or with a `pattern`, the files of those names that a command may write in a folder."""

    flag: str
    path: Path
    pattern: str | None = None

    def covers(self, file: Path) -> bool:
        if self.pattern is None:
            return _is_same(self.path, file)
        real, folder = Path(os.path.realpath(file)), Path(os.path.realpath(self.path))
        if real.is_relative_to(folder) and re.fullmatch(self.pattern, real.relative_to(folder).as_posix()):
            return True
        inside = [path for path in folder.glob("*") if re.fullmatch(self.pattern, path.name)]
        return any(_is_same(path, file) for path in [folder, *inside])


def _is_same(one: Path, other: Path) -> bool:
    """Also through symbolic and hard links, and for a file that is yet to be made."""
    with contextlib.suppress(OSError):
        return one.samefile(other)
    return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))


def _texts(given: Any) -> list[str]:
    parts = given.values() if isinstance(given, dict) else given if isinstance(given, list | tuple) else None
    return [given] * isinstance(given, str) if parts is None else [text for part in parts for text in _texts(part)]


def _files_of(name: str) -> list[Path]:
    """Those of a trained policy, or the source of "module:attribute". Nothing is imported."""
    if files := trained_files(name):
        return files + [Path(name) / file for file in _RUN if Path(name).is_dir()]
    if not names_attribute(name):
        return []
    found, places = None, None
    for part in name.partition(":")[0].split("."):
        if (found := importlib.machinery.PathFinder.find_spec(part, places)) is None:
            return []
        places = list(found.submodule_search_locations or ())
    return [Path(found.origin)] if found and found.origin else []


def _inputs(given: dict[str, Any]) -> Iterator[_Use]:
    for flag in _READ:
        yield from (_Use(flag, Path(text).expanduser()) for text in _texts(given.get(flag)) if text != "-")
    for flag in _NAMED:
        yield from (_Use(flag, path) for text in _texts(given.get(flag)) for path in _files_of(text))


def _outputs(command: str, given: dict[str, Any]) -> Iterator[_Use]:
    yield from (_Use(flag, Path(given[flag])) for flag in _WRITTEN if given.get(flag))
    if state := given.get("state"):
        yield from (_Use("state", Path(f"{os.path.realpath(state)}.{ending}")) for ending in ("lock", "journal"))
    if given.get("streams"):
        yield _Use("streams", Path(given["streams"]), r"\d+-[\w-]+\.csv")
    if given.get("out"):
        cells = r"[0-9a-f]{24}\.json" + f"|{re.escape(run.RESULTS)}" * bool(given.get("suite"))
        trained = "|".join([*map(re.escape, _RUN), f"{run.LOGS}/.*"])
        yield _Use("out", Path(given["out"]), {"compare": cells, "train": trained}.get(command))


def _is_printed_into(path: Path) -> bool:
    with contextlib.suppress(OSError, ValueError, AttributeError):
        printed = os.fstat(sys.stdout.fileno())
        return stat.S_ISREG(printed.st_mode) and os.path.samestat(printed, path.stat())
    return False


def check_paths(command: str, given: dict[str, Any]) -> None:
    """`given` are the command's flags. A pipe or a device may serve any number of them."""
    inputs, outputs = [use for use in _inputs(given) if use.path.is_file()], list(_outputs(command, given))
    for source in inputs:
        flag = "the audit" if (command, source.flag) == ("audit", "data") else f"--{source.flag.replace('_', '-')}"
        if _is_printed_into(source.path):
            raise ValueError(f"Standard output goes to {source.path}, which {flag} reads. Send it to another file.")
        for target in (target for target in outputs if target.covers(source.path)):
            raise ValueError(
                f"--{target.flag} would write over {source.path}, which {flag} reads. Give it another path."
            )
    for one, other in itertools.permutations([use for use in outputs if not is_channel(use.path)], 2):
        if one.flag != other.flag and other.pattern is None and one.covers(other.path):
            raise ValueError(f"--{one.flag} and --{other.flag} would both write {other.path}. Give each its own path.")
