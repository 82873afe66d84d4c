"""Rules that look at the deficits: the paper's, the barrier's, and the simple ones that the paper sets beside them."""

import math

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics, is_present, next_length
from fairgym.jit import compilable, record
from fairgym.support import Array, limits
from fairgym.support.checks import Misfit, known_name, real_number, whole_number
from fairgym.theory import (
    ABSOLUTE_ROUNDING,
    RELATIVE_ROUNDING,
    cheapest,
    least_ceiling,
    make_barrier,
    make_potential,
    price,
)
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.base import (
    Chooser,
    Rule,
    Scratch,
    add_shares,
    check_all_present,
    check_equal,
    check_single_items,
    favourite,
    leximax_less,
    tallies_with_shares,
)
from fairgym_agents.rules.welfare import UtilityChooser, highest_bid

TIES = ("welfare", "relative", "pace", "first")


class TieRule(Rule):
    """A rule with the option `ties`. Only under "pace" does it have a state, which holds the agents' utilities."""

    reads = GAME_BLOCKS
    rebuilt = (*Rule.rebuilt, "guarantee")

    def __init__(self, name: str, settings: Settings, ties: str) -> None:
        known_name("tie rule", ties, TIES)
        if ties == "relative" and not settings.game.spec.has_owners:
            raise Misfit(
                f"ties='relative' needs a scale for each agent, which {settings.game.name} lacks. Use 'first'."
            )
        if ties == "pace" and (settings.game.spec.costs or not settings.game.compiled):
            raise Misfit(
                f"ties='pace' divides by utilities, which in {settings.game.name} may be negative. Use another."
            )
        super().__init__(name, settings, tallies_with_shares(settings) if ties == "pace" else 0, 0.0, ties == "welfare")
        self.compiled = self.compiled._replace(relative=ties == "relative" or None, paced=ties == "pace" or None)


@compilable
def cheapest_by_ties(relative: bool | None, rule: Chooser, game: Dynamics, observation: Array, scratch: Scratch) -> int:
    """`relative` is the rule's. It is an argument, so that a kernel without it holds none of its code."""
    if relative is None:
        return cheapest(game, observation, scratch.candidates, rule.by_welfare)
    candidates = scratch.candidates
    values = observation[game.at.values :]
    units = scratch.left
    for i in range(game.n_agents):
        units[i] = max(game.best_worth(values, i), 1.0 * (game.at.scale < 0))
        for k in range(game.per_agent if game.at.scale >= 0 else 0):
            units[i] = max(units[i], observation[game.at.scale + i * game.per_agent + k])
    choice = 0
    most = -np.inf
    ceiling = least_ceiling(game, candidates)
    for action in range(game.n_actions):
        if candidates.allowed[action] and candidates.cost[action] - candidates.error[action] <= ceiling:
            delivered = 0.0
            for i in range(action, action + 1) if rule.items else range(game.n_agents):
                delivered += game.worth(values, action, i) / units[i] if units[i] else 0.0
            if delivered - 2 * RELATIVE_ROUNDING * abs(delivered) > most:
                choice = action
                most = delivered
    return choice


@compilable
def break_ties(
    paced: bool | None, rule: Chooser, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array
) -> int:
    """One of the cheapest actions. `paced` is the rule's, and an argument for the same reason."""
    if paced is None:
        return cheapest_by_ties(rule.relative, rule, game, observation, scratch)
    candidates = scratch.candidates
    ceiling = least_ceiling(game, candidates)
    for action in range(game.n_actions):
        candidates.allowed[action] &= candidates.cost[action] - candidates.error[action] <= ceiling
    add_shares(game, observation, tallies, 1.0)
    return highest_bid(game, observation, scratch, tallies)


@compilable
def least_potential(rule: Chooser, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array) -> int:
    game.next_deficits(observation, scratch.candidates.base, scratch.candidates.after)
    price(rule.potential, scratch.candidates)
    return break_ties(rule.paced, rule, game, observation, scratch, tallies)


class PotentialChooser(UtilityChooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        return least_potential(self, game, observation, scratch, tallies)


class PotentialRule(TieRule):
    """The paper's rule: keeps a soft maximum of deficits low."""

    chooser = PotentialChooser

    def __init__(self, name: str, settings: Settings, p: float | None = None, ties: str = "welfare") -> None:
        super().__init__(name, settings, ties)
        self.options = {"p": p, "ties": ties}
        if p is not None:
            self.compiled = self.compiled._replace(
                potential=make_potential(self.game, real_number("p", p, 1, limits.P))
            )
        self.guarantee = self.compiled.potential


# The barrier rule, which goes beyond the paper.


class BarrierChooser(UtilityChooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        game.next_deficits(observation, scratch.candidates.base, scratch.candidates.after)
        self.potential.weigh(game, observation, scratch.candidates, next_length(game, observation))
        return break_ties(self.paced, self, game, observation, scratch, tallies)


class BarrierRule(TieRule):
    """A proved bound that is about half the paper's.

    The least next Σ 1/(U − z²).
    """

    chooser = BarrierChooser
    reads = GAME_BLOCKS | {"memory"}

    def __init__(self, name: str, settings: Settings, ties: str = "welfare") -> None:
        self.guarantee = make_barrier(settings.game, settings.memory)
        super().__init__(name, settings, ties)
        self.compiled = self.compiled._replace(potential=self.guarantee)
        self.options = {"ties": ties}


@compilable
def _owed(game: Dynamics, observation: Array, requirement: int) -> float:
    """How much the owner of a requirement is owed the next item, unscaled."""
    gap = observation[(game.at.gaps if game.at.gaps >= 0 else game.at.deficits) + requirement]
    return -gap if game.costs else gap


class GreedyChooser(Chooser):
    """`parameter` counts the requirements that it looks at, which leaves out those of groups."""

    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        allowed = scratch.candidates.allowed
        per_agent = game.per_agent
        owned = int(self.parameter)
        largest, size = -np.inf, 0.0
        for q in scratch.candidates.tracked[:owned]:
            if allowed[q // per_agent] if self.items else is_present(game, observation, q // per_agent):
                largest = max(largest, _owed(game, observation, q))
        for k in range(self.n_values):
            size = max(size, observation[game.at.values + k])
        for q in scratch.candidates.tracked[:owned]:
            # Sums that should be exactly 0 leave a trace of rounding, which must not break the tie.
            tied = _owed(game, observation, q) >= largest - 1e-3 * ABSOLUTE_ROUNDING * size
            if tied and (allowed[q // per_agent] if self.items else is_present(game, observation, q // per_agent)):
                return self.best_action_for(game, observation, scratch, q)
        return 0

    def best_action_for(self, game: Dynamics, observation: Array, scratch: Scratch, requirement: int) -> int:
        """Its owner's favourite."""
        owner = requirement // game.per_agent
        return favourite(game, self.items, observation, scratch.candidates.allowed, owner)


record(GreedyChooser)


class OwnerlessChooser(GreedyChooser):
    """For a user's game, in which every action touches every requirement."""

    @override
    def best_action_for(self, game: Dynamics, observation: Array, scratch: Scratch, requirement: int) -> int:
        """The one that leaves it least."""
        candidates = scratch.candidates
        game.next_deficits(observation, candidates.base, candidates.after)
        for action in range(game.n_actions):
            candidates.cost[action] = candidates.after[action, requirement]
        return cheapest(game, observation, candidates, False)


class DeficitGreedy(Rule):
    """Serves whoever is furthest behind now.

    Serve whoever has the largest signed, unscaled gap now. A chore goes to the smallest.
    """

    reads = GAME_BLOCKS
    names_agents = True
    rebuilt = (*Rule.rebuilt, "chooser")

    def __init__(self, name: str, settings: Settings) -> None:
        self.chooser = GreedyChooser if settings.game.spec.has_owners else OwnerlessChooser
        super().__init__(name, settings, parameter=float(settings.game.n_requirements - settings.game.spec.n_shared))


class MinmaxChooser(Chooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        base = scratch.candidates.base
        after = scratch.candidates.after
        touched = scratch.candidates.touched
        game.next_deficits(observation, base, after)
        best = -1
        count = after.shape[1]
        for action in range(game.n_actions):
            if not scratch.candidates.allowed[action]:
                continue
            if best >= 0:
                # Entries that neither action touches are the same on both sides, so they cannot decide.
                for k in range(count):
                    scratch.left[k] = max(after[action, k], 0.0)
                    scratch.left[count + k] = max(base[touched[best, k]], 0.0)
                    scratch.right[k] = max(after[best, k], 0.0)
                    scratch.right[count + k] = max(base[touched[action, k]], 0.0)
            if best < 0 or leximax_less(scratch.left[: 2 * count], scratch.right[: 2 * count], ABSOLUTE_ROUNDING):
                best = action
        return best


class Minmax(Rule):
    """Leaves the largest deficit least, and then the next."""

    chooser = MinmaxChooser
    reads = GAME_BLOCKS


# The rule of Benadè, Kazachkov, Procaccia and Psomas, which must know the horizon.


class BenadeChooser(Chooser):
    """The tallies are the signed envies [n, n], and `parameter` is s."""

    @override
    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        n = game.n_agents
        for other in range(n):
            if other != action:
                tallies[action * n + other] -= values[action]
                tallies[other * n + action] += values[other]

    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        n = game.n_agents
        s = self.parameter
        values = observation[game.at.values :]
        candidates = scratch.candidates
        top = -math.inf  # taken out of every exponent, against overflow
        for q in range(n * n):
            if q // n != q % n and values[q // n] > 0:
                top = max(top, tallies[q] + values[q // n])
        for action in range(n):
            eased = worsened = 0.0
            for other in range(n):
                if other != action and values[action] > 0:
                    eased -= math.exp(s * (tallies[action * n + other] - top)) * math.expm1(-s * values[action])
                if other != action and values[other] > 0:
                    envy = tallies[other * n + action] + values[other]
                    worsened -= math.exp(s * (envy - top)) * math.expm1(-s * values[other])
            candidates.cost[action] = worsened - eased
            candidates.error[action] = RELATIVE_ROUNDING * (worsened + eased)
        return cheapest(game, observation, candidates, False)


def steepness(n_agents: int, horizon: int) -> float:
    """s = √(2 ln(1 + n ln n / T))."""
    return math.sqrt(2 * math.log1p(n_agents * math.log(n_agents) / horizon))


class Benade(Rule):
    """Keeps envy low over a known horizon.

    The least Σ exp(s·envy). `horizon` defaults to the environment's.
    """

    chooser = BenadeChooser
    reads = GAME_BLOCKS

    def __init__(self, name: str, settings: Settings, horizon: int | None = None) -> None:
        if not settings.game.spec.items:
            raise Misfit(f"{name} weighs envy, which {settings.game.name} lacks. Use a game of items.")
        if settings.game.spec.costs:
            raise Misfit(f"{name} weighs envy over goods, and {settings.game.name} has costs. Use potential.")
        check_single_items(name, settings)
        check_equal(name, settings)
        check_all_present(name, settings)
        n = settings.game.n_agents
        horizon = whole_number(f"The horizon of {name}", settings.horizon if horizon is None else horizon, 1)
        super().__init__(name, settings, tallies=n * n, parameter=steepness(n, horizon))
        self.options = {"horizon": horizon}
