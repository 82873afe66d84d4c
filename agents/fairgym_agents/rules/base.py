"""How a rule runs: on a batch of observations, or along whole episodes without leaving compiled code."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fairgym import loop
from fairgym.engine import Engine
from fairgym.games.base import Arithmetic
from fairgym.jit import Array, methods, part
from fairgym.loop import Rules, State
from fairgym.potential import Outlook, Potential, make_outlook
from fairgym.settings import Settings
from fairgym_agents.policy import Policy

# What `Rule.play` records of each round.
MAX_DEFICIT, BOUND, WELFARE, BEST_WELFARE, ACTION = range(5)


class Desk(NamedTuple):
    """Working space: the outlook, and two rows `left` and `right` for a rule's own use."""

    outlook: Outlook
    left: Array
    right: Array


class Chooser(NamedTuple):
    """A rule's compiled half.

    A row of memory is the number of rounds seen, the last round's `n_values` values, and then the
    rule's own tallies. `last_action` is where that block starts in an observation.
    """

    potential: Potential
    parameter: float
    n_values: int
    last_action: int

    def choose(self, game: Arithmetic, observation: Array, desk: Desk, tallies: Array, luck: float) -> int:
        """Pick among `desk.outlook.allowed`. `luck` is uniform in [0, 1) for a random rule."""
        raise NotImplementedError

    def learn(self, game: Arithmetic, values: Array, action: int, desk: Desk, tallies: Array) -> None:
        """Add to the tallies a round and the action that was really taken in it."""


methods(Chooser, "choose", "learn")


@part
def action_taken(rule: Chooser, game: Arithmetic, observation: Array) -> int:
    """The last action, or −1 at the start."""
    for action in range(game.n_actions):
        if observation[rule.last_action + action] > 0:
            return action
    return -1


@part
def _decide(rule: Chooser, game: Arithmetic, observation: Array, desk: Desk, memory: Array, luck: float) -> int:
    tallies = memory[1 + rule.n_values :]
    if len(memory):
        if memory[0]:
            rule.learn(game, memory[1:], action_taken(rule, game, observation), desk, tallies)
        memory[0] += 1
        for k in range(rule.n_values):
            memory[1 + k] = observation[game.size + k]
    for action in range(game.n_actions):
        desk.outlook.allowed[action] = game.offered(observation, action)
    return rule.choose(game, observation, desk, tallies, luck)


def decide_batch(
    rule: Chooser, game: Arithmetic, desk: Desk, observations: Array, memory: Array, luck: Array, actions: Array
) -> None:
    for env in range(len(actions)):
        actions[env] = _decide(rule, game, observations[env], desk, memory[env], luck[env])


def play_rounds(
    rule: Chooser,
    game: Arithmetic,
    desk: Desk,
    rules: Rules,
    potential: Potential,
    state: State,
    rounds: Array,
    observation: Array,
    memory: Array,
    luck: Array,
    trace: Array,
) -> None:
    for env in range(len(memory)):
        for t in range(len(luck)):
            if state.clock[env, loop.ENDED]:
                break
            loop.observe(game, rules, state, env, observation)  # in float32, exactly as `step` gives it
            action = _decide(rule, game, observation, desk, memory[env], luck[t, env])
            trace[BEST_WELFARE, t, env] = loop.best_welfare(game, state.values[env])
            loop.settle(game, rules, potential, state, env, action)
            loop.draw(game, rules, state, rounds, env)
            trace[MAX_DEFICIT, t, env] = state.numbers[loop.MAX_DEFICIT, env]
            trace[BOUND, t, env] = state.numbers[loop.BOUND, env]
            trace[WELFARE, t, env] = state.numbers[loop.WELFARE, env]
            trace[ACTION, t, env] = action


class Rule(Policy):
    """A subclass names its `chooser`, and says how many `tallies` it keeps, if any."""

    chooser: type[Chooser]

    def __init__(self, name: str, settings: Settings, tallies: int = 0, parameter: float = 0.0) -> None:
        super().__init__(name, settings)
        n_values = math.prod(self.game.round_shape)
        self.state_size = 1 + n_values + tallies if tallies else 0
        self.rule = self.chooser(settings.potential, parameter, n_values, self.layout.slices["last_action"].start)
        outlook = make_outlook(self.game)
        room = max(2 * outlook.after.shape[1], self.game.n_agents)
        self._desk = Desk(outlook, np.zeros(room), np.zeros(room))
        self._kernels: dict[Any, Callable[..., None]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_kernels": {}}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        self.__dict__.update(fields)
        self._desk = copy.deepcopy(self._desk)  # Ray hands over arrays that are read-only and shared

    def luck(self, shape: tuple[int, ...]) -> Array:
        return np.zeros(shape)

    def choose(self, observations: Array, memory: Array) -> Array:
        actions = np.empty(len(observations), dtype=np.int64)
        self._call(decide_batch, observations, memory, self.luck(actions.shape), actions)
        return actions

    def play(self, engine: Engine, memory: Array, n_rounds: int) -> Array:
        """Play on in an engine that is `all_compiled`, exactly as stepping would.

        Returns the trace [5, n_rounds, B], which is NaN once an episode has ended.
        """
        settings, shape = engine.settings, (n_rounds, engine.n_envs)
        game = settings.game.arithmetic
        if type(game) is not type(self.game.arithmetic) or settings.layout.shapes != self.layout.shapes:
            raise ValueError(
                f"This {self.name} policy was made for {self.game.name} with {self.game.n_agents} agents, and does not "
                f"fit these settings. Make it from the same environment, or pass its name."
            )
        trace, observation = np.full((5, *shape), np.nan), np.empty(self.layout.size, np.float32)
        fixed = engine.rules, settings.potential, engine.state, settings.rounds
        self._call(play_rounds, *fixed, observation, memory, self.luck(shape), trace)
        return trace

    def _call(self, function: Callable[..., None], *args: Any) -> None:
        args = (self.rule, self.game.arithmetic, self._desk, *args)
        if function not in self._kernels:
            self._kernels[function] = self.game.bind(function, *args)
        self._kernels[function](*args)
