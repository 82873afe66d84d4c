"""Text and pictures of an episode: the scene, its drawings, and the viewer that keeps the history."""

import collections
import math
import sys
import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from fairgym.engine.engine import Engine
from fairgym.support import Array
from fairgym.support.checks import known_name
from fairgym.support.text import in_own_direction, printable


@dataclass(frozen=True)
class Scene:
    """`values` is [rows, agents], with NaN for an absent agent.

    `history` has a row (round, largest deficit, limit) for each round.
    """

    title: str
    agents: list[str]
    rows: list[str]
    row_kind: str
    values: Array
    waiting: str
    requirements: list[str]
    deficits: Array
    deficits_title: str
    limit_name: str
    limit: float
    history: Array


BLUE = "#2a6fb0"
RED = "#c8442f"
GREY = "#6b7280"
_BAR = 30  # characters
_IN_ASCII = str.maketrans("▁▂▃▄▅▆▇█·→≥…", "_.:-=+*#.>>~")


def _limit_words(scene: Scene) -> str:
    return f"{scene.limit_name} {scene.limit:.3g}" if math.isfinite(scene.limit) else "no proved bound"


def _cell(value: float, digits: int) -> str:
    return "absent" if math.isnan(value) else f"{value:.{digits}g}"


def _top(scene: Scene) -> float:
    """Where the axis of deficits ends."""
    return max(scene.deficits.max(), scene.limit if math.isfinite(scene.limit) else 1) or 1


def _fit_for_output(text: str) -> str:
    """Text that `print` can write, whatever the encoding of standard output."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeError:
        return text.translate(_IN_ASCII).encode(encoding, "backslashreplace").decode(encoding)
    return text


def as_text(scene: Scene) -> str:
    label = max(map(len, [*scene.rows, *scene.requirements]))
    width = max(7, *map(len, scene.agents))
    lines = [scene.title, "", scene.waiting, " " * (label + 2) + "".join(f" {name:>{width}}" for name in scene.agents)]
    for name, row in zip(scene.rows, scene.values, strict=True):
        lines.append(f"  {name:<{label}}" + "".join(f" {_cell(value, 3):>{width}}" for value in row))
    lines += ["", f"{scene.deficits_title}, {_limit_words(scene)}"]
    for name, deficit in zip(scene.requirements, scene.deficits, strict=True):
        bar = "█" * math.ceil(_BAR * deficit / _top(scene) - 1e-9)
        mark = " over" if deficit > scene.limit + 1e-9 else ""
        lines.append(f"  {name:<{label}} {deficit:7.3f} {bar:·<{_BAR}}{mark}")
    recent = scene.history[-60:]
    highest = recent[:, 1].max()
    sparks = "".join("▁▂▃▄▅▆▇█"[round(7 * deficit / (highest or 1))] for deficit in recent[:, 1])
    lines += ["", f"Largest deficit, rounds {recent[0, 0]:.0f} to {recent[-1, 0]:.0f} (at most {highest:.3f})"]
    return _fit_for_output("\n".join([*lines, f"  {sparks}", ""]))


def _draw_round(axes: Any, scene: Scene) -> None:
    shown = np.nan_to_num(scene.values)
    largest = shown.max() or 1
    if scene.rows == ["value"]:
        bars = axes.bar(range(len(scene.agents)), shown[0], color=GREY)
        axes.bar_label(bars, [_cell(value, 2) for value in scene.values[0]], fontsize=8)
        axes.set(ylim=(0, 1.15 * largest), ylabel="value")
    else:
        axes.imshow(shown, cmap="Greys", vmin=0, vmax=2.2 * largest, aspect="auto")
        for (row, column), value in np.ndenumerate(scene.values):
            axes.text(column, row, _cell(value, 2), ha="center", va="center", fontsize=8)
        axes.set_yticks(range(len(scene.rows)), scene.rows)
        axes.set_ylabel(scene.row_kind)
    crowded = len(scene.agents) * max(map(len, scene.agents)) > 30
    axes.set_xticks(range(len(scene.agents)), scene.agents, **({"rotation": 35, "ha": "right"} if crowded else {}))
    axes.set_title(f"{scene.waiting}, by agent")


def _draw_deficits(axes: Any, scene: Scene) -> None:
    colours = [RED if deficit > scene.limit + 1e-9 else BLUE for deficit in scene.deficits]
    axes.bar_label(axes.barh(range(len(colours)), scene.deficits, color=colours), fmt="%.2f", fontsize=8, padding=2)
    axes.set_yticks(range(len(colours)), scene.requirements)
    axes.set(xlim=(0, 1.2 * _top(scene)), ylim=(len(colours) - 0.5, -0.5), title=scene.deficits_title)
    if math.isfinite(scene.limit):
        axes.axvline(scene.limit, color=RED, linestyle="--")


def _draw_history(axes: Any, scene: Scene) -> None:
    rounds, deficits, limits = scene.history.T
    axes.plot(rounds, deficits, color=BLUE, label="largest deficit", clip_on=False)
    axes.plot(rounds, limits, color=RED, linestyle="--", label=_limit_words(scene))
    highest = max(_top(scene), deficits.max())
    axes.set(xlabel="round", xlim=(rounds[0], max(10, rounds[-1])), ylim=(0, 1.35 * highest))
    axes.legend(loc="upper left", ncols=2, frameon=False)


class Canvas:
    """A figure of 880 × 560 pixels, off screen or in a window. With no screen, `show` prints text."""

    def __init__(self, window: bool) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        self._pyplot: Any = None
        self._shown_at = 0.0
        if window:
            from matplotlib import pyplot

            self._pyplot = pyplot
        self.figure: Any = (self._pyplot.figure if window else Figure)(figsize=(8.8, 5.6), dpi=100)
        if not window:
            FigureCanvasAgg(self.figure)
        boxes = (0.13, 0.5, 0.33, 0.37), (0.68, 0.5, 0.29, 0.37), (0.13, 0.09, 0.84, 0.24)
        self._axes = [self.figure.add_axes(box) for box in boxes]

    def _draw(self, scene: Scene) -> None:
        import matplotlib

        style: Any = {"text.parse_math": False, "font.size": 9}  # a name with $ in it stays text
        with matplotlib.rc_context(style), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.figure.suptitle(scene.title, fontsize=12, fontweight="bold")
            for axes, draw in zip(self._axes, (_draw_round, _draw_deficits, _draw_history), strict=True):
                axes.clear()
                axes.spines[["top", "right"]].set_visible(False)
                draw(axes, scene)
            self.figure.canvas.draw()

    def frame(self, scene: Scene) -> Array:
        self._draw(scene)
        return np.array(self.figure.canvas.buffer_rgba())[..., :3].copy()

    def show(self, scene: Scene, seconds: float) -> None:
        if self.figure.canvas.required_interactive_framework is None:
            print(as_text(scene))
            return
        self._draw(scene)
        self._pyplot.show(block=False)
        self.figure.canvas.start_event_loop(max(0.01, self._shown_at + seconds - time.monotonic()))
        self._shown_at = time.monotonic()

    def close(self) -> None:
        if self._pyplot:
            self._pyplot.close(self.figure)


METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 4}
HISTORY = 256  # rounds shown
MOST_BARS = 12


class Viewer:
    def __init__(self, mode: str, engine: Engine, env: int) -> None:
        self.mode = mode
        self.engine = engine
        self.env = env
        self.history: collections.deque[tuple[float, float, float]] = collections.deque(maxlen=HISTORY)
        self._canvas: Any = None

    def record(self) -> None:
        t = int(self.engine.round(self.env))
        report = self.engine.report_of(self.env)
        slack = self.engine.settings.slack
        if self.engine.last_actions()[self.env] < 0:
            self.history.clear()
        if not self.engine.steps_taken()[self.env]:  # the history follows rounds
            self.history.append((t, report.max_deficit, report.bound if slack is None else slack))
        if self.mode == "human":
            self.render()

    def scene(self) -> Scene:
        settings = self.engine.settings
        history = np.array(self.history)
        t = int(history[-1, 0])
        last = int(self.engine.last_actions()[self.env])
        spec = settings.game.spec
        agents = [in_own_direction(printable(name, 14)) for name in settings.agent_names]
        actions = [
            in_own_direction(printable(name, 14 if spec.items or settings.game.is_public else 24))
            for name in settings.action_names
        ]
        values = self.engine.shown_rounds(self.env)
        rows = ["cost" if spec.costs else "value"]
        whole = values.size
        if values.ndim == 2:
            blocks = settings.layout.split(self.engine.observe()[self.env]) | {"values": values}
            offered = settings.game.rows_on_show(blocks, self.engine.on_offer()[self.env])
            whole = len(offered) * len(agents)
            shown = np.sort(offered[:MOST_BARS])
            values = values[shown]
            rows = [actions[k] if spec.row_kind == "outcome" else f"{spec.row_kind} {k}" for k in shown]
        values = np.atleast_2d(values)[:, :MOST_BARS]
        deficits = self.engine.deficits(self.env)
        names = settings.game.requirement_names(agents)
        worst = _largest(deficits)
        return Scene(
            title=f"{settings.game.name} after round {t}" + (f", last choice: {actions[last]}" if last >= 0 else ""),
            agents=agents[:MOST_BARS],
            rows=rows,
            row_kind=spec.row_kind,
            values=values,
            waiting=spec.waiting_title + (" (in part)" if values.size < whole else ""),
            requirements=[names[q] for q in worst],
            deficits=deficits[worst],
            deficits_title="Deficits" + (f" (largest {MOST_BARS} of {len(names)})" if len(names) > MOST_BARS else ""),
            limit_name="bound" if settings.slack is None else "slack",
            limit=history[-1, 2],
            history=history,
        )

    def render(self) -> Any:
        if not self.history:
            raise ValueError("There is nothing to render yet. Call reset() first.")
        if self.mode == "ansi":
            return as_text(self.scene())
        if self._canvas is None:
            self._canvas = Canvas(window=self.mode == "human")
        if self.mode == "rgb_array":
            return self._canvas.frame(self.scene())
        return self._canvas.show(self.scene(), 1 / METADATA["render_fps"])

    def close(self) -> None:
        if self._canvas is not None:
            self._canvas.close()
        self._canvas = None


def _largest(numbers: Array) -> Array:
    """The indices of the largest few, in their own order."""
    return np.sort(np.argsort(-numbers, kind="stable")[:MOST_BARS])


def make_viewers(mode: str | None, engine: Engine) -> list[Viewer]:
    """One for each environment, or none."""
    if mode is None:
        return []
    return [
        Viewer(known_name("render_mode", mode, METADATA["render_modes"]), engine, env) for env in range(engine.n_envs)
    ]


def stored_play(engine: Engine, viewers: list[Viewer]) -> dict[str, Any]:
    """What a pickle holds of an engine and its viewers."""
    histories = [list(viewer.history) for viewer in viewers]
    return {"arguments": engine.settings.arguments(), "snapshot": engine.snapshot(), "histories": histories}


def restore_play(engine: Engine, viewers: list[Viewer], snapshot: dict[str, Any], histories: list[Any]) -> None:
    engine.restore(snapshot)
    for viewer, history in zip(viewers, histories, strict=False):
        viewer.history.extend(history)
