"""The shield on an engine, which judges from the state in float64."""

import warnings
from typing import Any

import numpy as np

from fairgym.engine import loop
from fairgym.engine.engine import Engine
from fairgym.engine.params import Extras, make_extras
from fairgym.games.dynamics import Dynamics, largest_share
from fairgym.jit import square
from fairgym.state import State, bound_length
from fairgym.support import Array
from fairgym.theory.candidates import Candidates, make_candidates
from fairgym.theory.deficits import TOLERANCE
from fairgym.theory.shielding import ShieldConfig, Verdict, blank_verdict, judge, note

_MOST_LOAD = 1 - 1e-12


def judge_states(
    game: Dynamics,
    extras: Extras,
    guarantee: Any,
    windowed: bool,
    budgets: Array,
    observation: Array,
    candidates: Candidates,
    state: State,
    verdict: Verdict,
) -> None:
    for env in range(len(verdict.fallback)):
        loop.observe(game, extras, state, env, observation)
        now, step = state.scalars[env], 1.0 if game.absences is None else largest_share(game, state.values[env])
        length = np.inf if windowed else step + square(now.gamma) * bound_length(game.absences, now)
        note(verdict, env, candidates, judge(game, guarantee, observation, candidates, length, _MOST_LOAD, budgets))


class EngineShield:
    def __init__(self, engine: Engine, config: ShieldConfig) -> None:
        self.engine, self.config, settings = engine, config, engine.settings
        self.guarantee = config.kept_in(settings.game, settings.memory, settings.potential)
        # Half the tolerance, so that rounding cannot carry an allowed action past a slack of the same size.
        budgets = np.array([np.inf if config.budget is None else config.budget + TOLERANCE / 2])
        game, extras = settings.game, make_extras(settings, external_rounds=True)
        windowed = settings.memory.window > 0
        space = np.zeros(settings.layout.size), make_candidates(game)
        self._judge = game.kernel(
            judge_states, game.dynamics, extras, self.guarantee, windowed, budgets, *space, work=2
        )

    @property
    def has_own_bound(self) -> bool:
        """Whether its bound takes the place of the paper's, which the engine reports."""
        return self.guarantee is not self.engine.settings.potential

    def bounds(self, ahead: bool = False) -> Array:
        """[B]: its bound now, or once the waiting round is settled."""
        lengths = self.engine.lengths()  # only the barrier has a bound of its own, and it takes no absences
        return self.guarantee.bound_at(1 + self.engine.gammas() ** 2 * lengths if ahead else lengths)

    def on(self, engine: Engine) -> "EngineShield":
        """The same shield on another engine of the same game and memory."""
        other = object.__new__(EngineShield)
        other.__dict__.update(self.__dict__, engine=engine)
        return other

    def verdict(self) -> Verdict:
        verdict = blank_verdict(self.engine.n_envs, self.engine.settings.game)
        self._judge.run(self.engine.kernel_arguments()[1], verdict)
        return verdict


def make_shield(engine: Engine, config: ShieldConfig | None) -> EngineShield | None:
    return None if config is None else EngineShield(engine, config)


def stored_shield(shield: EngineShield | None) -> dict[str, Any] | None:
    """The arguments of `restored_shield`, for a pickle."""
    return None if shield is None else shield.config.arguments()


def restored_shield(engine: Engine, stored: dict[str, Any] | None) -> EngineShield | None:
    with warnings.catch_warnings(action="ignore"):  # it warned when it was first made
        return None if stored is None else EngineShield(engine, ShieldConfig(**stored))
