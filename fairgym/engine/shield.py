"""The shield on an engine, which judges from the state in float64."""

from typing import Any, NamedTuple

import numpy as np

from fairgym.engine.engine import Engine
from fairgym.engine.observing import observe
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable, record, square
from fairgym.state import State, bound_length, game_state
from fairgym.support import Array
from fairgym.theory.candidates import TOLERANCE, Candidates, make_candidates
from fairgym.theory.shielding import ShieldConfig, Verdict, blank_verdict, is_plainly_allowed, judge, note

_MOST_LOAD = 1 - 1e-12


class Judge(NamedTuple):
    """What the shield's kernels need. The last two are working space."""

    guarantee: Any
    windowed: bool
    budgets: Array
    observation: Array
    candidates: Candidates


record(Judge)


@compilable
def _look(game: Dynamics, shield: Judge, state: State, env: int) -> float:
    """Observe in float64. Returns what bounds grow with, after the next step."""
    observe(game, state, env, shield.observation)
    now, step = state.scalars[env], game.spread(game_state(game, state, env)) if game.weighted else 1.0
    return np.inf if shield.windowed else step + square(now.gamma) * bound_length(game, now)


@compilable
def _fallback(game: Dynamics, shield: Judge, length: float) -> int:
    return judge(game, shield.guarantee, shield.observation, shield.candidates, length, _MOST_LOAD, shield.budgets)


def judge_states(game: Dynamics, shield: Judge, state: State, verdict: Verdict) -> None:
    for env in range(len(verdict.fallback)):
        note(verdict, env, shield.candidates, _fallback(game, shield, _look(game, shield, state, env)))


def correct_actions(game: Dynamics, shield: Judge, state: State, actions: Array, taken: Array) -> None:
    """One out of range is left for the engine to refuse."""
    for env in range(len(actions)):
        action = taken[env] = actions[env]
        if 0 <= action < game.n_actions:
            length, budget = _look(game, shield, state, env), shield.budgets[0]
            if not is_plainly_allowed(
                game, shield.guarantee, shield.observation, shield.candidates, length, budget, action
            ):
                fallback = _fallback(game, shield, length)
                taken[env] = action if shield.candidates.allowed[action] else fallback


class EngineShield:
    def __init__(self, engine: Engine, config: ShieldConfig) -> None:
        self.engine, self.config, settings = engine, config, engine.settings
        self.guarantee = config.kept_in(settings.game, settings.memory, settings.potential)
        # Half the tolerance, so that rounding cannot carry an allowed action past a slack of the same size.
        budgets = np.array([np.inf if config.budget is None else config.budget + TOLERANCE / 2])
        game, windowed = settings.game, settings.memory.window > 0
        shield = Judge(self.guarantee, windowed, budgets, np.zeros(settings.layout.size), make_candidates(game))
        self._judge = game.kernel(judge_states, game.dynamics, shield, work=2)
        self._correct = game.kernel(correct_actions, game.dynamics, shield)
        self._state = engine.shown.kernel_arguments()[1]
        self.has_own_bound = (
            self.guarantee is not settings.potential
        )  # in place of the paper's, which the engine reports

    @classmethod
    def of(cls, engine: Engine, config: ShieldConfig | None) -> "EngineShield | None":
        if config is None:
            return None
        config.check(engine.settings.game, engine.settings.memory, engine.settings.potential)
        return cls(engine, config)

    @classmethod
    def restored(cls, engine: Engine, arguments: dict[str, Any] | None) -> "EngineShield | None":
        """From those of its `config`, which pickles hold."""
        return None if arguments is None else cls(engine, ShieldConfig(**arguments))

    def bounds(self, ahead: bool = False) -> Array:
        """[B]: its bound now, or once the waiting round is settled."""
        lengths = self.engine.lengths()  # only the barrier has a bound of its own, and it grows with M(t)
        bounds = self.guarantee.bound_at(1 + self.engine.gammas() ** 2 * lengths if ahead else lengths)
        return self.engine.where_proved(bounds, ahead)

    def first_bound(self) -> float:
        """The same for the first environment alone."""
        if self.engine.shown is not self.engine:
            return float(self.bounds()[0])
        return float(self.guarantee.bound_at(self._state.scalars["length"].item(0)))

    def on(self, engine: Engine) -> "EngineShield":
        """The same shield on another engine of the same game and memory."""
        other = object.__new__(EngineShield)
        other.__dict__.update(self.__dict__, engine=engine, _state=engine.shown.kernel_arguments()[1])
        return other

    def verdict(self) -> Verdict:
        verdict = blank_verdict(self.engine.n_envs, self.engine.settings.game)
        self._judge.run(self._state, verdict)
        return verdict

    def correct(self, actions: Array) -> Array:
        """[B]: the actions to take in place of these, which are contiguous int64. It is quicker than a `verdict`."""
        self._correct.run(self._state, actions, taken := np.empty_like(actions))
        return taken
