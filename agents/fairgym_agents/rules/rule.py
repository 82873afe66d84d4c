"""How a rule runs: on a batch of observations, or along whole episodes without leaving compiled code."""

import math
from collections.abc import Callable

import numpy as np
from typing_extensions import override

from fairgym.engine.engine import Engine
from fairgym.engine.settings import Settings
from fairgym.engine.streaming import Trace, play_on
from fairgym.games.dynamics import Dynamics
from fairgym.support import Array
from fairgym.support.checks import Misfit, known_name
from fairgym.theory.candidates import make_candidates
from fairgym_agents.policy import Policy
from fairgym_agents.rules.chooser import Chooser, Scratch


def decide_batch(
    rule: Chooser, game: Dynamics, scratch: Scratch, observations: Array, states: Array, draws: Array, actions: Array
) -> None:
    for env in range(len(actions)):
        actions[env] = rule.decide(game, observations[env], scratch, states[env], draws[env])


def by_welfare(ties: str) -> bool:
    return known_name("tie rule", ties, ("welfare", "first")) == "welfare"


def check_equal(name: str, settings: Settings) -> None:
    if settings.game.unequal:
        raise Misfit(f"{name} is defined for equal entitlements only. Leave them out, or use potential.")


def check_all_present(name: str, settings: Settings) -> None:
    if settings.game.absences:
        raise Misfit(f"{name} is defined for agents who are always present. Leave absences out, or use potential.")


def check_gap_for_each_agent(name: str, settings: Settings) -> None:
    game = settings.game
    if not game.has_owners or settings.layout.shapes.get("gaps") != (game.n_agents,):
        raise Misfit(f"{name} steers one gap for each agent, which {game.name} lacks. Use Proportional, or potential.")


class Rule(Policy):
    """A subclass names its `chooser`, and says how many `tallies` it keeps, if any."""

    chooser: type[Chooser]
    rebuilt = (*Policy.rebuilt, "compiled", "_scratch", "_decide")

    def __init__(
        self, name: str, settings: Settings, tallies: int = 0, parameter: float = 0.0, by_welfare: bool = False
    ) -> None:
        super().__init__(name, settings)
        n_values = math.prod(self.layout.shapes["values"])
        self.state_size = 1 + n_values + tallies if tallies else 0
        self.check_state_size(1)
        self.compiled = self.chooser(settings.potential, parameter, n_values, by_welfare, self.game.items)
        candidates = make_candidates(self.game)
        room = max(2 * candidates.after.shape[1], self.game.n_agents)
        self._scratch = Scratch(candidates, np.zeros(room), np.zeros(room))
        self._decide: Callable[..., None] | None = None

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
        draws = self.draws(actions.shape)
        args = self.compiled, self.game.dynamics, self._scratch, observations, state, draws, actions
        self._decide = self._decide or self.game.bind(decide_batch, *args)
        self._decide(*args)
        return actions

    def play(self, engine: Engine, state: Array, n_rounds: int) -> Trace:
        """Play on in an engine that is `all_compiled`, exactly as stepping would."""
        return play_on(engine, self.compiled, self._scratch, state, self.draws((n_rounds, engine.n_envs)))
