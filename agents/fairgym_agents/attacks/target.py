"""The policy under attack, what a search may assume about it, and the values that it may offer."""

import contextlib
import copy
import functools
import math
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from typing_extensions import override

from fairgym.engine import Engine, EngineShield, Settings, Shadow, engine_for, under_memory
from fairgym.games import LARGEST_GENERATED, Game
from fairgym.support import Array
from fairgym.theory import TOLERANCE, NextDeficits, ShieldConfig
from fairgym_agents.checked import CheckedPolicy, take_state
from fairgym_agents.rules.base import Rule
from fairgym_agents.wrappers import ShadowPolicy, ShieldedPolicy, WrappingPolicy, padded

JUMP = 10  # times an agent's scale; if she misses such an item, little is left of her surplus
DECIMALS = 6  # of every value that a search writes, so that its stream can be printed and checked
MARGIN = 3e-5  # the least share by which a kept round stays inside the decision boundary
PROBE_ROUNDS = PROBE_STREAMS = 32
_SMALLER_GAMES = 3  # how many of the smallest are searched, in which agents owe each other most
_UNIT_FREE = 0.9  # the share of its choices that a policy keeps in other units, if it does not compare units
VOTES = 5  # from which the likeliest action is taken, where a policy gives no probabilities

Progress = Callable[[float, str], None]
"""Takes the share of the search that is done, and a few words on the current step."""


def rounds_from_unit(game: Game, numbers: Array) -> Array:
    """Rounds [B, …] from numbers in [0, 1], as the built-in adversaries make theirs."""
    flat = np.array([game.rounds.from_unit(row) for row in numbers])
    return game.rounds.made_valid(flat[:, : math.prod(game.round_shape)].reshape(-1, *game.round_shape))


class Values:
    """A search works with numbers in [0, 1], which stand for values up to each agent's *ceiling*.

    With a `grid`, or a game's own set of values, they stand for the members of `alphabet`.
    Where it `can_leave_out` agents, a ceiling of NaN makes one absent.
    `cells` [rows, agents] is where an item's values go in a table. Where the rows are items, it fills `copies` of them.
    `owners` [agents, m] marks each agent's requirements, for a game that does not say whose they are.
    """

    def __init__(self, game: Game, grid: int | None = None, copies: int = 1, owners: Array | None = None) -> None:
        self.game = game
        self.alphabet = game.spec.value_set
        self._owners = owners
        if grid is not None and not len(self.alphabet):
            self.alphabet = np.arange(grid + 1) / grid * min(1, game.spec.largest_value)
        self.unbounded = game.unbounded and grid is None
        self.can_leave_out = game.rounds.takes_blanks
        self.top = 1.0 if game.unbounded else game.spec.largest_value
        self.own_outcomes = np.arange(game.n_actions)[:, None] == np.arange(game.n_agents) % game.n_actions
        self.cells = game.rounds.item_cells(copies)

    @functools.cached_property
    def served(self) -> Array:
        """[actions, agents]: who gets her value of an item under each action."""
        game = self.game
        if game.spec.items or game.is_public:
            return self.own_outcomes
        item, agents = np.resize(self.ones(1), game.spec.blocks["values"]).ravel(), range(game.n_agents)
        return np.array(
            [[game.dynamics.worth(item, action, i) > 0 for i in agents] for action in range(game.n_actions)]
        )

    def ceilings(self, engine: Engine, parents: Array, rng: np.random.Generator) -> Array:
        """[parents, agents]: each agent's scale, and now and then a JUMP for one who has a surplus, or an absence."""
        ceilings = self.scales_or_jumps(engine, parents, rng)
        if self.can_leave_out:
            everyone = rng.random((len(parents), 1)) < 0.5
            ceilings[~(everyone | self.few_present(self.behind(engine)[parents], rng))] = np.nan
        return ceilings

    def largest_of_each(self, numbers: Array) -> Array:
        """[B, agents]: the largest of `numbers` [B, m] among each agent's requirements."""
        if self._owners is None:
            return self.game.by_agent(numbers).max(axis=2)
        return np.where(self._owners, numbers[:, None], -np.inf).max(axis=2)

    def scales(self, engine: Engine) -> Array:
        """[B, agents]: each agent's largest scale."""
        return self.largest_of_each(engine.scales())

    def behind(self, engine: Engine) -> Array:
        """[B, agents]: each agent's largest signed deficit."""
        return self.largest_of_each(engine.signed_deficits())

    def few_present(self, behind: Array, rng: np.random.Generator) -> Array:
        """[B, agents]: mostly two agents, since they owe each other most. Often they are those furthest `behind`."""
        count, n = behind.shape
        ranks = np.argsort(np.argsort(-behind, axis=1, kind="stable"), axis=1)
        kept = rng.integers(3, size=(count, 1))  # this many of the furthest behind stay, and the others are drawn
        ranks = np.where(ranks < kept, -1, rng.random(behind.shape)).argsort(axis=1).argsort(axis=1)
        return ranks < np.where(rng.random((count, 1)) < 0.7, 2, rng.integers(2, n + 1, (count, 1)))

    def scales_or_jumps(self, engine: Engine, parents: Array, rng: np.random.Generator) -> Array:
        shape = len(parents), self.game.n_agents
        if not self.unbounded:
            return np.full(shape, self.top)
        scales = self.scales(engine)
        ahead = self.largest_of_each(-engine.signed_deficits()) > 0.5
        jumps = ahead[parents] & (rng.random(shape) < 0.7) & (rng.random((len(parents), 1)) < 0.3)
        return np.minimum(np.where(scales > 0, scales, 1)[parents] * np.where(jumps, JUMP, 1), LARGEST_GENERATED)

    def steady_ceilings(self, engine: Engine) -> Array:
        """[B, agents]: the largest values that leave each scale as it is, and at least `top`."""
        return np.maximum(self.scales(engine) * self.unbounded, self.top)

    def wiping(self, engine: Engine, ceilings: Array) -> Array:
        """[B, agents]: `ceilings`, with a jump for each agent who has a surplus. Small jumps can be made more often."""
        ahead = self.behind(engine) < -1
        return np.where(ahead & self.unbounded, np.minimum(ceilings * (JUMP / 4), LARGEST_GENERATED), ceilings)

    def ones(self, count: int) -> Array:
        """[count, …]: rounds in which every agent has the value `top`."""
        numbers = np.ones((count, self.game.n_agents))
        return self.rounds(numbers, self.top * numbers)

    def rounds(self, numbers: Array, ceilings: Array) -> Array:
        """Rounds [B, …] from numbers of that shape, or from one number for each agent."""
        if numbers.ndim <= len(self.game.round_shape):
            numbers = numbers[:, None] * self.cells
        ceilings = ceilings if numbers.ndim == 2 else ceilings[:, None]
        if len(self.alphabet):
            return self.alphabet[np.rint(numbers * (len(self.alphabet) - 1)).astype(int)] + 0 * ceilings
        return self.game.rounds.made_valid(numbers * ceilings)

    def numbers_of(self, bids: Array) -> Array:
        """The numbers for `bids` in [0, 1]. A higher bid wins more often, so for chores it is a lower cost."""
        return 1 - bids if self.game.spec.costs else bids

    def withheld(self, actions: Array) -> Array:
        """[B, …]: marks the values of a round that its first action withholds, or for chores imposes."""
        game = self.game
        if game.is_public:
            return (actions[:, None] != np.arange(game.n_actions))[..., None]
        marks = self.served[actions] == game.spec.costs
        return marks if len(game.round_shape) == 1 else marks[:, None]

    def with_margin(self, engine: Engine, rounds: Array, actions: Array, rng: np.random.Generator) -> Array:
        """The `rounds` [B, …], with each value moved a little so that their `actions` win clearly.

        A value that reaches its agent's scale stays, since above the scale a higher value can weaken her claim.
        So do the members of an alphabet.
        """
        if len(self.alphabet):
            return rounds
        scales = self.scales(engine) * self.unbounded
        limits = np.where(scales > 0, scales, self.top)
        limits = limits if rounds.ndim == 2 else limits[:, None]
        steps = MARGIN * rng.uniform(1, 2, rounds.shape) * rounds
        raised = rounds + steps + 2 * 10.0**-DECIMALS * (rounds > 0)  # or rounding could undo a tiny value's step
        moved = np.where(self.withheld(actions), rounds - steps, np.minimum(raised, limits))
        moved = np.where(rounds < limits, moved, rounds)
        return self.game.rounds.made_valid(self.printed(moved))

    def printed(self, rounds: Array) -> Array:
        """The rounds at DECIMALS decimals, or as they are if the values have an alphabet."""
        return rounds if len(self.alphabet) else np.minimum(rounds.round(DECIMALS), self.game.spec.largest_value)

    def nearest(self, rounds: Array) -> Array:
        """An adversary's rounds, moved to the alphabet if there is one."""
        alphabet = self.alphabet
        if not len(alphabet):
            return rounds
        return alphabet[np.searchsorted((alphabet[1:] + alphabet[:-1]) / 2, rounds)] + 0 * rounds  # NaN stays


class Plays(NamedTuple):
    """Streams that have all reached the same round: their environments, and the policy's state in each."""

    engine: Engine
    state: Any

    def branch(self, rows: Array) -> "Plays":
        """Copies of these streams."""
        return Plays(self.engine.fork(rows), take_state(self.state, rows, self.engine.n_envs))


def own_copy(policy: Any) -> Any:
    """A copy of a policy that may sample, so that its user draws none of the original's random numbers."""
    if getattr(policy, "deterministic", None) is not True:
        with contextlib.suppress(Exception):  # a lock, an open file or a network in mid-training cannot be copied
            return copy.deepcopy(policy)
    return policy


class Target:
    """With `peak`, or with no slack, the aim is the highest deficit, and `slack` is infinite.

    Making one tries the policy out. That shows whether it is `deterministic` and `stateful`, whether it
    `tells_probabilities` that fit its choices, and how many `seconds_a_call` it needs for PROBE_STREAMS observations.
    `check` raises TimeoutError once `seconds` are up.
    """

    def __init__(
        self,
        policy: Any,
        settings: Settings,
        *,
        peak: bool = False,
        shield: ShieldConfig | None = None,
        seconds: float = math.inf,
        on_progress: Progress = lambda share, step: None,
    ) -> None:
        self.settings, self.game = settings.against("pressure"), settings.game
        self.slack = math.inf if peak or settings.slack is None else settings.slack
        self.done, self._deadline, self._on_progress = 0.0, time.monotonic() + seconds, on_progress
        self.policy, self._checked = policy, CheckedPolicy(own_copy(policy), settings)
        self._blank = engine_for(self.settings, 1, external_rounds=True)
        self._blank.reset()
        self.shield, self._shield = shield, EngineShield.of(self._blank, shield)
        self.shielded, self.stateful, self.seconds_a_call = self._shield is not None, True, math.inf
        self.tells_probabilities = self._checked.tells_probabilities
        repeats, has_state = self._probe()
        self.deterministic = repeats and getattr(policy, "deterministic", True) is not False
        self.stateful = has_state and (peak or getattr(policy, "needs_state", lambda: True)())

    def _probe(self) -> tuple[bool, bool]:
        """Whether the policy answers alike when it is asked twice, and whether it returns a state."""
        plays, rng, repeats, told, taken = self.start(PROBE_STREAMS), np.random.default_rng(0), True, [], []
        for _ in range(min(PROBE_ROUNDS, int(self.settings.horizon))):
            numbers = rng.random((PROBE_STREAMS, self.game.n_agents))
            numbers[::4] = 1  # for ties
            rounds = rounds_from_unit(self.game, numbers)
            began = time.perf_counter()
            first, _ = self.ask(plays, rounds)
            self.seconds_a_call = min(self.seconds_a_call, time.perf_counter() - began)
            told += [self.probabilities(plays, rounds)] if self.tells_probabilities else []
            plays, second = self.play(plays, rounds)
            repeats = repeats and bool((first == second).all())
            taken.append(second)
        if told and not _is_plausible(np.vstack(told), np.concatenate(taken)):
            self.tells_probabilities = False
            if not repeats:
                warnings.warn(
                    f"The action_probabilities of {type(self.policy).__name__} do not fit what its predict does, so "
                    "the search samples predict instead. Return the distribution that predict draws from.",
                    stacklevel=2,
                )
        return repeats, plays.state is not None

    def with_fresh_coins(self, timed: bool = False) -> Self:
        """This target, with a copy of the policy from before the search. Unless `timed`, it has no time limit."""
        fresh = copy.copy(self)
        fresh._deadline = self._deadline if timed else math.inf
        fresh._checked = CheckedPolicy(own_copy(self.policy), self.settings)
        return fresh

    def part(self, policy: Any, settings: Settings) -> "Target":
        """Another policy in other settings, with the same aim and the time that is left."""
        seconds, peak = self._deadline - time.monotonic(), self.slack == math.inf
        return Target(policy, settings, peak=peak, seconds=seconds, on_progress=lambda share, step: self.check(step))

    def values(self, grid: int | None = None, copies: int = 1) -> Values:
        """The values that a search may use against it."""
        return Values(self.game, grid, copies, None if self.game.spec.has_owners else self._owners)

    @functools.cached_property
    def _owners(self) -> Array:
        """[agents, m]: a requirement is hers if serving her leaves it lowest. One who has none gets them all."""
        values = Values(self.game)
        observation = self.start(1).engine.offer(self.game.rounds.flatten(values.ones(1)))
        (after,) = NextDeficits(self.game)(observation)
        owners = values.served.T @ (after <= after.min(axis=0) + TOLERANCE)
        return owners | ~owners.any(axis=1, keepdims=True)

    def is_plain_rule(self, stream: Array) -> bool:
        """Whether a built-in rule decides, and chooses much the same in `stream` if the agents' units lie far apart."""
        policy = self.policy
        while isinstance(policy, WrappingPolicy):
            policy = getattr(policy, "fallback", None) or policy.policy  # at a high peak, a fallback decides
        if not (isinstance(policy, Rule) and self.game.unbounded):
            return isinstance(policy, Rule)
        shape = PROBE_STREAMS, *[1] * (stream.ndim - 2), self.game.n_agents
        units = 2.0 ** np.random.default_rng(0).integers(20, size=shape)
        units[0] = 1
        plays = self.start(PROBE_STREAMS)
        agreements = []
        for values in stream:
            actions, _ = self.ask(plays, values * units)
            agreements.append(actions == actions[0])
            plays = self.commit_to(plays, values * units, np.full(PROBE_STREAMS, actions[0]))
        return bool(np.mean(agreements) >= _UNIT_FREE)

    def reads(self, block: str) -> bool:
        declared = getattr(self.policy, "reads", None)
        return declared is None or block in declared

    def check(self, step: str) -> None:
        if time.monotonic() > self._deadline:
            raise TimeoutError
        self._on_progress(self.done, step)

    def start(self, count: int) -> Plays:
        return Plays(self._blank.fork(np.zeros(count, dtype=int)), None)

    def _question(self, plays: Plays, rounds: Array) -> tuple[Engine, EngineShield | None, Array, Any]:
        engine = plays.engine
        state = None if plays.state is None else copy.deepcopy(plays.state)  # a policy may change it in place
        return engine, self._shield and self._shield.on(engine), engine.offer(self.game.rounds.flatten(rounds)), state

    def ask(self, plays: Plays, rounds: Array) -> tuple[Array, Any]:
        """The first actions that `rounds` [B, …] would get, and the policy's next state. Nothing is settled."""
        actions, state = self._checked.act(*self._question(plays, rounds))
        return actions, state if self.stateful else None

    def probabilities(self, plays: Plays, rounds: Array, samples: int = 1) -> Array:
        """[B, actions]: the chance of each action. Unless the policy tells, it is their share among `samples`."""
        if self.tells_probabilities:
            return self._checked.probabilities(*self._question(plays, rounds))
        counts = np.zeros((len(rounds), self.game.n_actions))
        for _ in range(samples):
            counts[np.arange(len(rounds)), Target.ask(self, plays, rounds)[0]] += 1
        return counts / samples

    def play(self, plays: Plays, rounds: Array) -> tuple[Plays, Array]:
        """Settle `rounds` [B, …]. Returns the streams, whose engine has moved on, and the rounds' first actions."""
        first = self.ask(plays, rounds)
        return self._played_on(plays.engine, first), first[0]

    def _played_on(self, engine: Engine, first: tuple[Array, Any]) -> Plays:
        *_, last = self._checked.play_round(
            engine, self._shield and self._shield.on(engine), np.zeros(0), None, first=first
        )
        return Plays(engine, last.state if self.stateful else None)

    def commit(self, plays: Plays, rounds: Array) -> Plays:
        """Settle rounds that a stream will keep, as opposed to those that are only tried."""
        return self.play(plays, rounds)[0]

    def commit_to(self, plays: Plays, rounds: Array, actions: Array) -> Plays:
        """Settle rounds as if the policy had first taken these `actions` [B]."""
        return self._played_on(plays.engine, (np.ascontiguousarray(actions), Target.ask(self, plays, rounds)[1]))


class Likeliest(Target):
    """A stochastic policy, as if it always took its most likely action.

    Where that must be sampled, a round that is only tried gets one sample. A lucky one then spoils that try alone.
    """

    def __init__(self, target: Target) -> None:
        vars(self).update(vars(target), deterministic=True)

    @override
    def ask(self, plays: Plays, rounds: Array) -> tuple[Array, Any]:
        return self._vote(plays, rounds) if self.tells_probabilities else super().ask(plays, rounds)

    @override
    def commit(self, plays: Plays, rounds: Array) -> Plays:
        return self._played_on(plays.engine, self._vote(plays, rounds))

    def _vote(self, plays: Plays, rounds: Array) -> tuple[Array, Any]:
        state = super().ask(plays, rounds)[1] if self.stateful else None
        return self.probabilities(plays, rounds, VOTES).argmax(axis=1), state


def _is_plausible(probabilities: Array, actions: Array) -> bool:
    """Whether `actions` [B] could be draws from `probabilities` [B, actions]. Chance all but never fails it."""
    chosen, expected = probabilities[np.arange(len(actions)), actions], (probabilities**2).sum(axis=1)
    variance = ((probabilities**3).sum(axis=1) - expected**2).clip(0).sum()
    excess = np.bincount(actions, minlength=probabilities.shape[1]) - probabilities.sum(axis=0)
    in_all = (np.abs(excess) <= 8 + 6 * np.sqrt((probabilities * (1 - probabilities)).clip(0).sum(axis=0))).all()
    return bool(chosen.min() > 0 and in_all and abs((chosen - expected).sum()) <= 8 + 6 * math.sqrt(variance))


class AmongFew(ShadowPolicy):
    """Plays a game of the first few agents as `policy` would play the `whole` one, in which the others are absent."""

    def __init__(self, name: str, settings: Settings, policy: Any, whole: Settings) -> None:
        super().__init__(name, settings, policy, whole)
        self.options, self.heeds_masks, self._whole = {"policy": policy, "whole": whole}, False, whole.game

    @override
    def _rounds(self, blocks: dict[str, Array]) -> Array:
        rounds = self.game.rounds.unflatten(self.game.rounds_shown(blocks)[:, -1])
        return self._whole.rounds.flatten(padded(rounds, self._whole.n_agents))[:, None]

    @override
    def allowed(self, batch: Array, action_masks: Any) -> Array:
        return np.tile(np.arange(self._whole.n_actions) < self.game.n_actions, (len(batch), 1))

    @override
    def _answers(self, shadow: Shadow, actions: Array) -> Array:
        return shadow.engine.actions_taken(actions)

    @override
    def _probabilities(self, observation: Any, state: Any = None) -> Array:
        """An action that is not on offer goes to the next one that is, which is the first."""
        own, others = np.split(super()._probabilities(observation, state), [self.game.n_actions], axis=-1)
        own[..., 0] += others.sum(axis=-1)
        return own


def among(method: str, smaller: Target) -> str:
    return f"{method}, with only {smaller.game.n_agents} agents present"


def smaller_targets(target: Target) -> Iterator[Target]:
    """The policy among 2, 3 and 4 agents, where an adversary can keep the others away for good."""
    game, whole = target.game, target.settings
    policy = ShieldedPolicy("shielded", whole, target.policy, *target.shield) if target.shield else target.policy
    for n in range(2, min(game.n_agents, 2 + _SMALLER_GAMES) if game.rounds.takes_blanks and game.spec.resizes else 0):
        arguments = under_memory(whole, whole.arguments()["memory"]) | game.own_arguments()
        arguments |= {"n_agents": n, "absences": False, "forecast": 0, "forecast_error": None, "forecast_miss": None}
        arguments["entitlements"] = game.entitlements and game.entitlements[:n]
        settings = Settings(**arguments)
        yield target.part(AmongFew("among few", settings, policy, whole), settings)
