"""What keeps a plot legible in one column of a paper: its type, its legend, and texts that stay apart."""

import functools
import itertools
import math
from typing import Any

from fairgym.support.text import printable
from fairgym_experiments.reporting.pictures import EMBEDDED_FONTS

WIDTH, _HEIGHT = 3.25, 2.1  # inches, without the legend
_NARROW = 4.5  # inches, below which axes get small type
_OFFSETS = [(x * far, y * far) for far in (5, 12, 20) for x, y in ((1, -1), (1, 1), (-1, 1), (-1, -1), (0, 1), (0, -1))]
PINNED = "pinned"  # the label of an annotation that must stay beside its point
_OWN = "fairgym"  # the label of a figure that is made here, and so may grow for its legend


def or_new(axes: Any) -> Any:
    if axes is not None:
        return axes
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(figsize=(WIDTH, _HEIGHT), dpi=200, layout="constrained")
    figure.set_gid(_OWN)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _save_with_fonts(figure: Any, fname: Any, **options: Any) -> None:
    """Matplotlib's own default is Type 3 fonts, which many conferences refuse.

    `PdfPages` writes the fonts of all its pages when it closes, by the settings of that time. So there, text is drawn
    as outlines, unless those settings already embed fonts.
    """
    import matplotlib
    from matplotlib.backends.backend_pdf import PdfPages
    from matplotlib.patheffects import Normal
    from matplotlib.text import Text

    outlined = isinstance(fname, PdfPages) and matplotlib.rcParams["pdf.fonttype"] == 3
    if outlined:
        figure.draw_without_rendering()  # which makes every tick's label
    plain = [text for text in figure.findobj(Text) if outlined and not text.get_path_effects()]
    try:
        for text in plain:
            text.set_path_effects([Normal()])
        with matplotlib.rc_context(EMBEDDED_FONTS):
            type(figure).savefig(figure, fname, **options)
    finally:
        for text in figure.findobj(Text) if outlined else []:
            text.set_path_effects([one for one in text.get_path_effects() if not isinstance(one, Normal)])


def _set_type(axes: Any, size: float) -> None:
    for one in (axes, *axes.child_axes):
        one.tick_params(labelsize=size, which="both")
    for text in (axes.title, axes.xaxis.label, axes.yaxis.label):
        text.set_fontsize(size + 1)
    for text in (*axes.texts, axes.xaxis.offsetText, axes.yaxis.offsetText):
        text.set_fontsize(size)
    for line in axes.lines:
        line.set_markersize(0.7 * line.get_markersize())
        line.set_markeredgewidth(min(line.get_markeredgewidth(), 1))


def _add_legend_below(axes: Any, handles: dict[str, Any], size: float, inches: float) -> None:
    """It has as many columns as fit."""
    labels, figure = [printable(label, 40) for label in handles], axes.figure
    columns = max(1, min(len(labels), int(72 * inches / (size * (0.53 * max(map(len, labels)) + 3)))))
    figure.draw_without_rendering()
    below = (axes.bbox.y0 - axes.xaxis.get_tightbbox().y0) * 72 / figure.dpi
    placing = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": below / size + 0.3, "frameon": False}
    spacing = {"handlelength": 1.6, "handletextpad": 0.5, "columnspacing": 0.9, "labelspacing": 0.25}
    for text in axes.legend(handles.values(), labels, ncols=columns, fontsize=size, **placing, **spacing).get_texts():
        text.set_parse_math(False)
    if figure.get_gid() == _OWN:
        figure.set_figheight(_HEIGHT + math.ceil(len(labels) / columns) * 1.35 * size / 72 + 0.4 * len(axes.child_axes))


def spread_notes(axes: Any) -> None:
    """Move each annotation to the nearest place where it covers no other, and no point, and stays inside the axes."""
    if not axes.texts:
        return
    axes.figure.draw_without_rendering()
    points = [line.get_transform().transform(line.get_xydata()) for line in axes.lines if line.get_marker() != "None"]
    taken: list[Any] = []
    for note in (text for text in axes.texts if text.get_gid() != PINNED):

        def clashes(offset: tuple[int, int], note: Any = note) -> int:
            x, y = offset
            note.set(
                position=offset, ha=("center", "left", "right")[(x > 0) + 2 * (x < 0)], va="bottom" if y > 0 else "top"
            )
            box = note.get_window_extent()
            outside = 4 - axes.bbox.count_contains(box.corners())
            return int(
                9 * box.count_overlaps(taken)
                + 3 * outside
                + sum(map(box.padded(axes.figure.dpi / 30).count_contains, points))
            )

        clashes(min(_OFFSETS, key=clashes))
        taken.append(note.get_window_extent())


def _slant_crowded_ticks(axes: Any) -> None:
    axes.figure.draw_without_rendering()
    labels = [label for label in axes.get_xticklabels() if label.get_text()]
    if any(a.get_window_extent().padded(2).overlaps(b.get_window_extent()) for a, b in itertools.pairwise(labels)):
        for label in labels:
            label.set(rotation=35, ha="right", rotation_mode="anchor")


def finished(axes: Any, handles: dict[str, Any]) -> Any:
    """The same axes, with a legend below them, and with type that suits their width."""
    figure = axes.get_figure().figure
    inches = axes.get_position(original=True).width * figure.get_figwidth()
    size = 7 if inches < _NARROW else 9
    if len(figure.axes) == 1 and figure.get_layout_engine() is None:
        figure.set_layout_engine("constrained")
    if inches < _NARROW:
        _set_type(axes, size)
    _slant_crowded_ticks(axes)
    if handles:
        _add_legend_below(axes, handles, size, 1.1 * inches)
    spread_notes(axes)
    figure.savefig = functools.partial(_save_with_fonts, figure)
    return axes
