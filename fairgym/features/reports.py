"""Reports: the policy is shown the game on reported values, and the true ones count. This goes beyond the paper.

The shown game is a second batch of episodes, which takes the same actions. Its source of rounds reads the true batch.
"""

import contextlib
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from typing_extensions import override

from fairgym.adversaries.base import Adversary
from fairgym.adversaries.draws import EPISODES, ROUNDS, random_bits, uniform
from fairgym.adversaries.random import KINDS, N_KINDS, Kinds
from fairgym.features.base import Feature
from fairgym.features.blocks import Block
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.games.layout import LIMIT
from fairgym.games.rounds import TOO_LARGE, refuse_values
from fairgym.games.spec import Spec
from fairgym.jit import compilable, record, row
from fairgym.state import BOUND, State
from fairgym.support import Array
from fairgym.support.checks import Misfit, accepts, import_attribute, known_name, names_attribute, real_number
from fairgym.support.parts import Argument, is_batched, name_of
from fairgym.theory.memory import Memory

TRUTHFUL, NOISY, BANDIT = "truthful", "noisy", "bandit"
_MOST_NOISE = 10
_ROUNDS_APART = 0xD1342543DE82EF95  # sets the random numbers of each round apart from all others


class Truthful(NamedTuple):
    """The shown game's source of rounds. It holds arrays of the true `State`, which always moves first.

    The shown game keeps two fields. `untrue` marks a waiting report that differs from the truth. `misled` marks an
    episode in which such a round was settled, so that no bound holds for its true deficits.
    """

    true_values: Array
    true_scalars: Array
    true_keys: Array
    true_outputs: Array
    true_adversary: Array
    noise: float
    highest_report: float

    def begin_episode(self, game: Dynamics, state: State, env: int) -> None:
        """Its fields start as zeros."""

    def has_run_out(self, state: State, env: int) -> bool:
        return self.true_scalars[env].ended > 0

    def silenced(self) -> Self:
        return self

    def next_round(self, game: Dynamics, state: State, env: int) -> None:
        own = row(state.game_state, env)
        own[game.own.misled] = max(own[game.own.misled], own[game.own.untrue])
        if own[game.own.misled]:
            self.true_outputs[BOUND, env] = np.inf
        if state.scalars[env].rounds_played:
            self.take_feedback(game, state, env)
        _report_round(self, game, state, env)

    def take_feedback(self, game: Dynamics, state: State, env: int) -> None:
        """Learn from the round that has just been settled."""

    def distort(self, game: Dynamics, state: State, env: int, values: Array) -> None:
        """Turn a copy of the true round into its report."""


record(Truthful)


@compilable
def _report_round(source: Any, game: Dynamics, state: State, env: int) -> None:
    values = row(state.values, env)
    truth = row(source.true_values, env)
    for k in range(game.width):
        values[k] = truth[k]
    source.distort(game, state, env, values)
    differs = False
    for k in range(game.width):
        differs |= values[k] != truth[k]
    state.game_state[env, game.own.untrue] = differs


def report_rounds(source: Any, game: Dynamics, state: State, marked: Array) -> None:
    """Report anew in the `marked` environments, whose true rounds were replaced."""
    for env in range(len(marked)):
        if marked[env]:
            _report_round(source, game, state, env)


@compilable
def _seed_round(source: Any, state: State, env: int) -> None:
    """A report's random numbers follow from its episode and its round. So a seed keeps its true rounds."""
    later = np.uint64(state.scalars[env].rounds_played + 1) * np.uint64(_ROUNDS_APART)
    state.rng_keys[env, ROUNDS] = source.true_keys[env, EPISODES] + later
    state.rng_keys[env, ROUNDS] = random_bits(state, env, ROUNDS)


class Noisy(Truthful):
    @override
    def distort(self, game: Dynamics, state: State, env: int, values: Array) -> None:
        _seed_round(self, state, env)
        for k in range(game.rows * game.n_agents):
            radius = math.sqrt(-2 * math.log(1 - uniform(state, env)))
            normal = radius * math.cos(2 * math.pi * uniform(state, env))
            values[k] = min(values[k] * math.exp(self.noise * normal), self.highest_report)


class Bandit(Truthful):
    """The shown game counts the `tosses` and `heads` of each kind and agent, and keeps the waiting item's `kind`."""

    @override
    def take_feedback(self, game: Dynamics, state: State, env: int) -> None:
        own = row(state.game_state, env)
        coin = int(own[game.own.kind]) * game.n_agents + state.scalars[env].last_action
        _seed_round(self, state, env)
        own[game.own.tosses + coin] += 1
        own[game.own.heads + coin] += uniform(state, env) < self.true_adversary[env, KINDS.means + coin]

    @override
    def distort(self, game: Dynamics, state: State, env: int, values: Array) -> None:
        own = row(state.game_state, env)
        own[game.own.kind] = self.true_adversary[env, KINDS.kind]
        first = int(own[game.own.kind]) * game.n_agents
        for i in range(game.n_agents):
            tosses = own[game.own.tosses + first + i]
            own[game.own.trials + i] = tosses
            values[i] = (1 + own[game.own.heads + first + i]) / (2 + tosses)


class Trials(Block):
    """Under `bandit`, how many items of the waiting kind each agent has received."""

    name = "trials"

    @staticmethod
    @override
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        return game.spec.state.get(Trials.name)

    @staticmethod
    @compilable
    @override
    def write(start: int, game: Dynamics, state: State, env: int, out: Array) -> None:
        for i in range(game.n_agents):
            out[start + i] = state.game_state[env, game.own.trials + i]


@dataclass(frozen=True)
class Reports(Feature):
    """`label` names them in a table. A user's `function` replaces what a truthful source has written."""

    arguments = (Argument("reports", str, None, heading="{} reports", seen=False),)
    blocks = (Trials,)

    label: str
    source_type: type[Truthful] = Truthful
    noise: float = 0.0
    function: Any = None

    @classmethod
    @override
    def asked_for(cls, chosen: dict[str, Any], given: dict[str, Any]) -> Self | None:
        reports = chosen.get("reports")
        if reports is None:
            return None
        if chosen.get("forecast"):
            raise Misfit("A forecast would show the true values that reports hide. Give forecast=0 (--forecast 0).")
        if isinstance(reports, str) and (reports.partition(":")[0] == NOISY or not names_attribute(reports)):
            return cls._named(reports)
        function = import_attribute(reports) if isinstance(reports, str) else reports
        if isinstance(function, type) or not callable(function) or not accepts(function, None):
            raise ValueError(
                f"reports must be 'noisy:0.2', 'bandit', or a function that takes the true round, not {reports!r:.80}."
            )
        return cls(reports if isinstance(reports, str) else name_of(function), function=function)

    @classmethod
    def _named(cls, name: str) -> Self:
        kind, _, parameter = name.partition(":")
        if kind != NOISY:
            known_name("reports", name, (TRUTHFUL, f"{NOISY}:0.2", BANDIT))
            return cls(name, Bandit if name == BANDIT else Truthful)
        noise: Any = parameter
        with contextlib.suppress(ValueError):
            noise = float(parameter)
        noise = real_number("The number after the colon, as in noisy:0.2,", noise, 0, _MOST_NOISE)
        return cls(f"{NOISY}:{noise:g}", Noisy, noise)

    @property
    def are_truthful(self) -> bool:
        return self.source_type is Truthful and self.function is None

    @property
    def can_be_attacked(self) -> bool:
        """Whether a search can choose the true rounds without knowing the reports' random numbers."""
        return self.source_type is Truthful

    @override
    def own_arguments(self) -> dict[str, Any]:
        return {"reports": self.label}

    def arguments_for_policy(self) -> dict[str, Any]:
        """Only `bandit` changes what an observation holds."""
        return {"reports": BANDIT, "adversary": Kinds.name} if self.source_type is Bandit else {}

    @override
    def check(self, game: Game) -> None:
        spec = game.spec
        if not (game.has_single_items or game.is_public) or spec.steps > 1 or spec.defers:
            raise Misfit(
                f"reports needs a game in which one action settles one item or one public decision, and {game.name} "
                "is none. Leave reports out, or use Proportional."
            )
        if len(spec.value_set) and self.source_type is not Truthful:
            raise Misfit(f"{game.name} takes only a few values, and {self.label} reports others. Use EnvyFree.")
        if self.source_type is Bandit and (game.is_public or spec.costs or spec.largest_value < 1):
            raise Misfit(f"bandit needs a game of single goods, and {game.name} is none. Use Proportional.")

    def check_rounds_of(self, adversary: Adversary | None) -> None:
        if self.source_type is Bandit and not isinstance(adversary, Kinds):
            raise Misfit(
                "bandit learns the values of kinds of item, so no data, search or other adversary can choose its "
                "rounds. Give the adversary kinds, and no other."
            )

    @override
    def amend(self, spec: Spec) -> Spec:
        fields: dict[str, tuple[int, ...]] = {"untrue": (1,), "misled": (1,)}
        if self.source_type is Bandit:
            (n,) = spec.round_shape
            fields |= {"kind": (1,), Trials.name: (n,), "tosses": (N_KINDS, n), "heads": (N_KINDS, n)}
        return spec._replace(state={**spec.state, **fields})

    @override
    def n_numbers(self, game: Game) -> int:
        return 3 * (game.dynamics.size + game.dynamics.width) + 2 * game.state_layout.size

    def source(self, game: Game, truth: State) -> Truthful:
        arrays = truth.values, truth.scalars, truth.rng_keys, truth.step_outputs, truth.adversary_state
        return self.source_type(*arrays, self.noise, float(game.spec.largest_value))

    def of(self, rounds: Array, marked: Array) -> Array:
        """What the user's function makes of the `marked` among the true `rounds` [B, …]."""
        if is_batched(self.function):
            return self._shaped(self.function(rounds), rounds.shape)[marked]
        return np.array([self._shaped(self.function(one), rounds.shape[1:]) for one in rounds[marked]])

    def _shaped(self, answer: Any, shape: tuple[int, ...]) -> Array:
        with contextlib.suppress(TypeError, ValueError):
            if (numbers := np.array(answer, dtype=float)).shape == shape:
                return numbers
        raise ValueError(
            f"The reports {self.label} must return numbers of shape {shape}, one for each true value. "
            f"It returned {answer!r:.200}."
        )


def reported_rounds(game: Game, truth: Array, reports: Array) -> Array:
    """The true flat rounds [B, width], with `reports` [B, …] for values. Who and what takes part stays as it is."""
    cells = math.prod(game.round_shape)
    counts = ~np.isnan(game.rounds.unflatten(truth))
    if game.spec.flags:
        counts &= truth[:, cells : cells + game.spec.flags, None] > 0
    reports = np.where(counts, reports, game.rounds.unflatten(truth))

    def locate(index: tuple[int, ...]) -> str:
        return f"The report of agent {index[-1]}"

    is_number = (reports >= 0) & (reports < np.inf)
    refuse_values(counts & ~is_number, reports, locate, "A report must be finite and not negative.")
    refuse_values(reports > LIMIT, reports, locate, TOO_LARGE)
    flat = truth.copy()
    flat[:, :cells] = game.rounds.legal(np.nan_to_num(reports), locate).reshape(len(flat), cells)
    return flat
