"""What every rule provides: a compiled half that chooses, and a policy that runs it on batches or whole episodes."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from fairgym.engine import Engine, Player, Settings, Standings, Trace
from fairgym.games import Dynamics, begins_round, is_on_offer, is_present, last_action
from fairgym.jit import Kernel, compilable, record
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym.theory import RELATIVE_ROUNDING, Candidates, make_candidates
from fairgym_agents.policy import Policy


class Scratch(NamedTuple):
    """Working space: the candidates, and two rows `left` and `right` for a rule's own use."""

    candidates: Candidates
    left: Array
    right: Array


class Chooser(NamedTuple):
    """A rule's state is the number of steps seen, the last step's `n_values` values, and then its own tallies.

    `potential` is the `Potential` or `Barrier` that it weighs actions by. With `by_welfare`, a tie goes to the action
    that delivers most.
    """

    potential: Any
    parameter: float
    n_values: int
    by_welfare: bool
    items: bool = True  # whether actions are recipients
    names_agents: bool = False  # it picks an agent, and so leaves an item to nobody only where it must
    relative: bool | None = None  # if True, a tie goes by each agent's value over her scale
    paced: bool | None = None  # if True, a tie goes by her value over her utility so far
    temperature: float | None = None  # for a rule that draws from a softmax

    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        """Pick among `scratch.candidates.allowed`. `draw` is uniform in [0, 1) for a random rule."""
        raise NotImplementedError

    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        """Add to the tallies a step's values and the action that was really taken in it."""

    def begin_step(self, game: Dynamics, observation: Array, scratch: Scratch, state: Array) -> None:
        """Learn from the last step, and allow the actions that are on offer now."""
        if len(state) and state[0]:
            self.learn(game, state[1:], last_action(game, observation), scratch, state[1 + self.n_values :])
        _note_step(game, observation, scratch, state, self.n_values)

    def has_no_agent(self, game: Dynamics, allowed: Array) -> bool:
        """Whether a rule that `names_agents` must leave the item to nobody. Otherwise that is no longer allowed."""
        if game.nobody < 0 or not self.names_agents:
            return False
        for i in range(game.n_agents):
            allowed[game.nobody] &= not allowed[i]
        return allowed[game.nobody]

    def decide(self, game: Dynamics, observation: Array, scratch: Scratch, state: Array, draw: float) -> int:
        self.begin_step(game, observation, scratch, state)
        if self.has_no_agent(game, scratch.candidates.allowed):
            return game.nobody
        return self.choose(game, observation, scratch, state[1 + self.n_values :], draw)


@compilable
def _note_step(game: Dynamics, observation: Array, scratch: Scratch, state: Array, n_values: int) -> None:
    """Count the step, and allow what is on offer. As a function, it is compiled once for all rules."""
    if len(state):
        state[0] += 1
        for k in range(n_values):
            state[1 + k] = observation[game.at.values + k]
    for action in range(game.n_actions):
        scratch.candidates.allowed[action] = is_on_offer(game, observation, action)


record(Scratch)
record(Chooser)


# A rule that evens out totals counts each per unit of W_i, the sum of her shares in the rounds that she was present.
# With absences, those sums are the last of its tallies. Without, the entitlements stand for them.


@compilable
def add_shares(game: Dynamics, observation: Array, tallies: Array, fading: float) -> None:
    """Count the waiting round. The earlier shares of those who are present are multiplied by `fading`."""
    if game.at.present >= 0 and begins_round(game, observation):
        sums = tallies[len(tallies) - game.n_agents :]
        claims = 0.0
        for i in range(game.n_agents):
            claims += game.claim(i) * is_present(game, observation, i)
        for i in range(game.n_agents):
            if claims > 0 and is_present(game, observation, i):
                sums[i] = fading * sums[i] + game.claim(i) / claims


@compilable
def share_sum(game: Dynamics, tallies: Array, agent: int) -> float:
    """W_i, up to a factor that all agents have."""
    return game.claim(agent) if game.at.present < 0 else tallies[len(tallies) - game.n_agents + agent]


def tallies_with_shares(settings: Settings, for_each_agent: int = 1) -> int:
    return settings.game.n_agents * (for_each_agent + ("present" in settings.layout.shapes))


@compilable
def favourite(game: Dynamics, items: bool, observation: Array, allowed: Array, agent: int) -> int:
    """Among the `allowed` actions. In a game of `items` it is her own, or if that is masked, the next in order."""
    choice = 0
    most = -np.inf
    values = observation[game.at.values :]
    for action in range(game.n_actions):
        worth = -((action - agent) % game.n_actions) if items else game.worth(values, action, agent)
        if allowed[action] and game.may_serve(action, agent) and worth > most:
            choice = action
            most = worth
    return choice


@compilable
def _sort_down(numbers: Array) -> None:
    """Shell sort, since kernels cannot allocate what NumPy's sort needs."""
    stride = 1
    while 3 * stride < len(numbers):
        stride = 3 * stride + 1
    while stride:
        for k in range(stride, len(numbers)):
            moving = numbers[k]
            place = k
            while place >= stride and numbers[place - stride] < moving:
                numbers[place] = numbers[place - stride]
                place -= stride
            numbers[place] = moving
        stride //= 3


@compilable
def leximax_less(left: Array, right: Array, tolerance: float) -> bool:
    """Whether `left` is less in the first place where the two differ, largest first. Sorts both."""
    _sort_down(left)
    _sort_down(right)
    for k in range(len(left)):
        if abs(left[k] - right[k]) > RELATIVE_ROUNDING * abs(left[k]) + tolerance:
            return left[k] < right[k]
    return False


def check_equal(name: str, settings: Settings) -> None:
    if settings.game.unequal:
        raise Misfit(f"{name} is defined for equal entitlements only. Leave them out, or use potential.")


def check_all_present(name: str, settings: Settings) -> None:
    if settings.game.spec.has_shares:
        raise Misfit(f"{name} is defined for agents who are always present. Leave absences out, or use potential.")


def check_single_items(name: str, settings: Settings) -> None:
    if settings.game.spec.items and not settings.game.has_single_items:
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

        Tallies are rows with a number for each agent, and then any others.
        """
        count, last, tallies = np.split(state, [1, 1 + earlier.compiled.n_values], axis=1)
        n = earlier.game.n_agents
        added = self.game.n_agents - n
        last = np.pad(last.reshape(len(state), -1, n), ((0, 0), (0, 0), (0, added))).reshape(len(state), -1)
        rows = (self.state_size - 1 - last.shape[1] - tallies.shape[1]) // added
        return np.hstack([count, last, np.insert(tallies, np.repeat(n * np.arange(1, rows + 1), added), 0, axis=1)])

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
