"""The viewer, which keeps an episode's history and turns its state into a scene."""

import collections
from typing import Any

import numpy as np

from fairgym.engine.engine import Engine
from fairgym.rendering import drawing
from fairgym.rendering.scene import Scene
from fairgym.support import Array
from fairgym.support.checks import known_name
from fairgym.support.text import in_own_direction, printable

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 4}
HISTORY = 256  # rounds shown
MOST_BARS = 12


class Viewer:
    def __init__(self, mode: str, engine: Engine, env: int) -> None:
        self.mode, self.engine, self.env = mode, engine, env
        self.history: collections.deque[tuple[float, float, float]] = collections.deque(maxlen=HISTORY)
        self._canvas: Any = None

    def record(self) -> None:
        t, report, slack = int(self.engine.round(self.env)), self.engine.report_of(self.env), self.engine.settings.slack
        if self.engine.last_actions()[self.env] < 0:
            self.history.clear()
        if not self.engine.steps_taken()[self.env]:  # the history follows rounds
            self.history.append((t, report.max_deficit, report.bound if slack is None else slack))
        if self.mode == "human":
            self.render()

    def _rows_on_show(self, count: int) -> Array:
        if self.engine.settings.game.matches:
            return np.arange(int(self.engine.settings.layout.split(self.engine.observe()[self.env])["items_left"][0]))
        return np.flatnonzero(self.engine.on_offer()[self.env].reshape(count, -1).any(axis=1))

    def scene(self) -> Scene:
        settings, history = self.engine.settings, np.array(self.history)
        t, last = int(history[-1, 0]), int(self.engine.last_actions()[self.env])
        spec, matches = settings.game.spec, settings.game.matches
        agents = [in_own_direction(printable(name, 14)) for name in settings.agent_names]
        actions = [in_own_direction(printable(name, 24 if spec.defers else 14)) for name in settings.action_names]
        values, rows = self.engine.shown_rounds(self.env), ["cost" if spec.costs else "value"]
        whole = values.size
        if values.ndim == 2:
            offered = self._rows_on_show(len(values))
            whole = len(offered) * len(agents)
            shown = offered[:MOST_BARS] if matches else offered[_largest(np.nansum(values[offered], axis=1))]
            values, rows = (
                values[shown],
                [actions[k] if spec.row_kind == "outcome" else f"{spec.row_kind} {k}" for k in shown],
            )
        values = np.atleast_2d(values)[:, :MOST_BARS]
        deficits, names = self.engine.deficits(self.env), settings.game.requirement_names(agents)
        worst = _largest(deficits)
        return Scene(
            title=f"{settings.game.name} after round {t}" + (f", last choice: {actions[last]}" if last >= 0 else ""),
            agents=agents[:MOST_BARS],
            rows=rows,
            row_kind=spec.row_kind,
            values=values,
            waiting=("Waiting items" if spec.defers else "Items left" if matches else "Waiting round")
            + (" (in part)" if values.size < whole else ""),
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
            return drawing.as_text(self.scene())
        if self._canvas is None:
            self._canvas = drawing.Canvas(window=self.mode == "human")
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
