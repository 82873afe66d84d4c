"""Users' names, made safe to show, and remarks on standard error."""

import contextlib
import sys
import unicodedata

_JOINERS = "\u00ad\u200c\u200d"  # part of the spelling in some scripts
_LEFT_TO_RIGHT = "\u200e"  # a mark that takes no room


def _is_harmless(character: str) -> bool:
    return character.isprintable() or unicodedata.category(character) == "Zs" or character in _JOINERS


def printable(name: str, width: int | None = None) -> str:
    """A name from a user's file, with control characters spelled out so that no terminal obeys them."""
    text = "".join(c if _is_harmless(c) else c.encode("unicode_escape").decode() for c in name)
    return text if width is None or len(text) <= width else text[: width - 1] + "…"


def in_own_direction(name: str) -> str:
    """A name that keeps its place among others, even if it is written from right to left."""
    reversing = any(unicodedata.bidirectional(c) in ("R", "AL", "AN") for c in name)
    return f"{_LEFT_TO_RIGHT}{name}{_LEFT_TO_RIGHT}" if reversing else name


def say(line: str) -> None:
    """Print a remark. That nobody listens any more is no reason to lose the work."""
    with contextlib.suppress(OSError):
        print(printable(line), file=sys.stderr, flush=True)
