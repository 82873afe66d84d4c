"""What a rendering shows, and the viewer that keeps an episode's history for it."""

import collections
from dataclasses import dataclass
from typing import Any

import numpy as np

from fairgym import loop
from fairgym.checks import known_name
from fairgym.engine import Engine
from fairgym.jit import Array

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 4}
HISTORY = 256  # rounds shown
MOST_BARS = 12


def printable(name: str, width: int | None = None) -> str:
    """A name from a user's file, with control characters spelled out so that no terminal obeys them."""
    text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)
    return text if width is None or len(text) <= width else text[: width - 1] + "…"


@dataclass(frozen=True)
class Scene:
    """`values` is [rows, agents], and `history` has a row (round, largest deficit, limit) for each round."""

    title: str
    agents: list[str]
    rows: list[str]
    values: Array
    waiting: str
    requirements: list[str]
    deficits: Array
    deficits_title: str
    limit_name: str
    limit: float
    history: Array


class Viewer:
    def __init__(self, mode: str, engine: Engine, env: int) -> None:
        self.mode, self.engine, self.env = mode, engine, env
        self._history: collections.deque[tuple[float, float, float]] = collections.deque(maxlen=HISTORY)
        self._canvas: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_canvas": None}

    def record(self) -> None:
        state, slack = self.engine.state, self.engine.settings.slack
        t = state.clock[self.env, loop.ROUND]
        if t == 0:
            self._history.clear()
        limit = state.numbers[loop.BOUND, self.env] if slack is None else slack
        self._history.append((t, state.numbers[loop.MAX_DEFICIT, self.env], limit))
        if self.mode == "human":
            self.render()

    def scene(self) -> Scene:
        settings, history = self.engine.settings, np.array(self._history)
        t, last = int(history[-1, 0]), int(self.engine.state.clock[self.env, loop.LAST_ACTION])
        agents = [printable(name, 14) for name in settings.agent_names]
        actions = [printable(name, 14) for name in settings.action_names]
        values, rows = np.atleast_2d(self.engine.waiting_round(self.env)), ["value"]
        whole = values.size
        if len(settings.game.round_shape) == 2:
            offered = np.flatnonzero(self.engine.on_offer()[self.env])
            whole = len(offered) * len(agents)
            shown = offered[_largest(values[offered].sum(axis=1))]
            values, rows = values[shown], [actions[k] for k in shown]
        values = values[:, :MOST_BARS]
        deficits, names = self.engine.deficits(self.env), settings.game.requirement_names(agents)
        worst = _largest(deficits)
        return Scene(
            title=f"{settings.game.name} after round {t}" + (f", last choice: {actions[last]}" if t else ""),
            agents=agents[:MOST_BARS],
            rows=rows,
            values=values,
            waiting="Waiting round" + (" (in part)" if values.size < whole else ""),
            requirements=[names[q] for q in worst],
            deficits=deficits[worst],
            deficits_title="Deficits" + (f" (largest {MOST_BARS} of {len(names)})" if len(names) > MOST_BARS else ""),
            limit_name="bound" if settings.slack is None else "slack",
            limit=history[-1, 2],
            history=history,
        )

    def render(self) -> Any:
        from fairgym.envs import drawing

        if not self._history:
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


def make_viewer(mode: str | None, engine: Engine, env: int) -> Viewer | None:
    return None if mode is None else Viewer(known_name("render_mode", mode, METADATA["render_modes"]), engine, env)
