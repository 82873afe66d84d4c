"""How a rule runs: on a batch of observations, or along whole episodes without leaving compiled code."""

import functools
import math
from collections.abc import Callable

import numpy as np
from typing_extensions import override

from fairgym.engine import Engine, Player, Settings, Standings, Trace
from fairgym.jit import Kernel
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym.theory import make_candidates
from fairgym_agents.policy import Policy
from fairgym_agents.rules.chooser import Chooser, Scratch


def check_equal(name: str, settings: Settings) -> None:
    if settings.game.unequal:
        raise Misfit(f"{name} is defined for equal entitlements only. Leave them out, or use potential.")


def check_all_present(name: str, settings: Settings) -> None:
    if settings.game.spec.has_shares:
        raise Misfit(f"{name} is defined for agents who are always present. Leave absences out, or use potential.")


def check_single_items(name: str, settings: Settings) -> None:
    if settings.game.matches:
        raise Misfit(f"{name} knows nothing of capacities, which {settings.game.name} has. Use potential or dual.")


def check_gap_for_each_agent(name: str, settings: Settings) -> None:
    game = settings.game
    if not game.spec.has_owners or settings.layout.shapes.get("gaps") != (game.n_agents,):
        raise Misfit(f"{name} steers one gap for each agent, which {game.name} lacks. Use Proportional, or potential.")


class Rule(Policy):
    """A subclass names its `chooser`, and says how many `tallies` it keeps, if any."""

    chooser: type[Chooser]
    names_agents = False  # as in `Chooser`
    rebuilt = (*Policy.rebuilt, "compiled", "_scratch", "_player")

    def __init__(
        self, name: str, settings: Settings, tallies: int = 0, parameter: float = 0.0, by_welfare: bool = False
    ) -> None:
        super().__init__(name, settings)
        n_values = math.prod(self.layout.shapes["values"])
        self.state_size = 1 + n_values + tallies if tallies else 0
        self.check_state_size(1)
        kind = self.game.spec.items, self.names_agents
        self.compiled = self.chooser(settings.potential, parameter, n_values, by_welfare, *kind)
        candidates = make_candidates(self.game)
        room = max(2 * candidates.after.shape[1], self.game.n_agents + 1)
        self._scratch = Scratch(candidates, np.zeros(room), np.zeros(room))

    @functools.cached_property
    def _player(self) -> Player:
        return Player(self.game, self.compiled, self._scratch, self._work())

    def _work(self) -> float:
        """How often, at most, a choice visits each number of an observation."""
        return self.game.n_actions

    def _kernel(self, function: Callable[..., None]) -> Kernel:
        """One whose first arguments are the chooser, the game's dynamics and the scratch."""
        return self.game.kernel(function, self.compiled, self.game.dynamics, self._scratch, work=self._work())

    def widened(self, state: Array, earlier: "Rule") -> Array:
        """The state [B, size] of this rule, from that of the same rule for fewer agents. The others start from 0.

        Tallies hold a number for each agent first, if they have that many.
        """
        count, last, tallies = np.split(state, [1, 1 + earlier.compiled.n_values], axis=1)
        n, added = earlier.game.n_agents, self.game.n_agents - earlier.game.n_agents
        last = np.pad(last.reshape(len(state), -1, n), ((0, 0), (0, 0), (0, added))).reshape(len(state), -1)
        return np.hstack(
            [count, last, np.insert(tallies, [n] * added, 0, axis=1) if tallies.shape[1] >= n else tallies]
        )

    def draws(self, shape: tuple[int, ...]) -> Array:
        """Random numbers in [0, 1), for a rule that uses them."""
        return np.zeros(shape)

    @override
    def choose(self, observations: Array, state: Array) -> Array:
        actions = np.empty(len(observations), dtype=np.int64)
        self._player.decide.run(observations, state, self.draws(actions.shape), actions)
        return actions

    def play(self, engine: Engine, state: Array, n_rounds: int, standings: Standings | None = None) -> Trace:
        """Play on in an engine that is `all_compiled`, exactly as stepping would."""
        standings = standings or Standings.blank(self.game.dynamics, engine.n_envs)
        return self._player.play_on(engine, state, self.draws((n_rounds, engine.n_envs)), standings)
