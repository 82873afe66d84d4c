"""What all pictures share: their style, and the way to a file."""

import contextlib
import io
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fairgym.support.checks import known_name
from fairgym.support.files import check_writable, write_whole

COLOURS = ("#2a6fb0", "#e08214", "#2e9160", "#c8442f", "#8456b5", "#8a5a44", "#d45fa8", "#6b7280", "#a3a615", "#17a2b8")
EMBEDDED_FONTS: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}
_STYLE: Any = EMBEDDED_FONTS | {
    "text.parse_math": False,  # a name with $ in it stays text
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 10,
    "legend.frameon": False,
    "svg.hashsalt": "fairgym",
}


@contextlib.contextmanager
def figure(width: float, height: float) -> Iterator[Any]:
    """A figure, in inches, to draw and save inside the block."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    style = _STYLE | {"axes.prop_cycle": cycler(color=COLOURS)}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure(figsize=(width, height), dpi=110 if width > 4 else 200, layout="constrained")


def picture_bytes(drawn: Any, kind: str) -> bytes:
    content = io.BytesIO()
    drawn.savefig(content, format=kind, metadata={"Date": None} if kind == "svg" else None)
    return content.getvalue()


def picture_kind(path: str | os.PathLike[str]) -> str:
    """The format that a path asks for. Call this before long work, to refuse a bad path early."""
    check_writable(path)
    return known_name("ending for a picture:", Path(path).suffix.lower(), (".png", ".svg", ".pdf"))[1:]


def save(drawn: Any, path: str | os.PathLike[str]) -> None:
    write_whole(path, picture_bytes(drawn, picture_kind(path)))
