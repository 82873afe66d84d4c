"""Rules that look at the value that is delivered, now or so far."""

import math

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics, Game, begins_round, is_present
from fairgym.jit import compilable, record
from fairgym.support import Array
from fairgym.support.checks import Misfit, real_number
from fairgym.theory import RELATIVE_ROUNDING, cheapest
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.base import Chooser, Rule, Scratch, add_shares, leximax_less, share_sum, tallies_with_shares


def assigns(game: Game) -> bool:
    """Whether a choice must look past the waiting item."""
    return game.matches and game.spec.steps > 1


def first_of_best_assignment(blocks: dict[str, Array], weights: Array | float, allowed: Array) -> Array:
    """[B]: who gets the waiting item, of those `allowed`. A pair scores its value times her weight [B, 1, n]."""
    from scipy.optimize import linear_sum_assignment

    counts = blocks["items_left"][:, 0].clip(0, blocks["values"].shape[1]).astype(int)
    slots = blocks["slots_left"]
    scores = np.pad(blocks["values"].astype(float) * weights, ((0, 0), (0, 0), (0, 1)))
    scores[:, 0][~allowed] = -np.inf
    actions = scores[:, 0].argmax(axis=1)
    if len(several := np.flatnonzero(counts > 1)):
        most = np.minimum(slots.max(axis=0), counts.max()).astype(int)
        owners = np.repeat(np.arange(len(most)), most)  # of each slot
        is_left = np.arange(len(owners)) - np.repeat(most.cumsum() - most, most) < slots[several][:, owners]
        costs = np.where(is_left[:, None], -scores[several][..., owners], np.inf)
        firsts = [linear_sum_assignment(own[:count])[1][0] for own, count in zip(costs, counts[several], strict=True)]
        actions[several] = owners[firsts]
    return actions


class UtilitarianChooser(Chooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        return cheapest(game, observation, scratch.candidates, True)  # all costs are 0, so welfare decides


class Utilitarian(Rule):
    """The most value now, or the least cost."""

    chooser = UtilitarianChooser
    reads = GAME_BLOCKS

    @override
    def choose(self, observations: Array, state: Array) -> Array:
        if assigns(self.game):
            return first_of_best_assignment(self.layout.split(observations), 1.0, self.on_offer(observations))
        return super().choose(observations, state)


@compilable
def keep_most_lifting(game: Dynamics, values: Array, utilities: Array, allowed: Array) -> None:
    """Narrow `allowed` to the actions that lift most agents from a utility of 0."""
    most = 0
    for action in range(game.n_actions):
        lifted = 0
        for i in range(game.n_agents):
            lifted += utilities[i] == 0 and game.worth(values, action, i) > 0
        if allowed[action] and lifted > most:
            most = lifted
            for earlier in range(action):
                allowed[earlier] = False
        allowed[action] = allowed[action] and lifted == most


class UtilityChooser(Chooser):
    @override
    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        for i in range(game.n_agents):
            tallies[i] += game.worth(values, action, i)


record(UtilityChooser)


class UtilityRule(Rule):
    """Keeps each agent's utility, which no memory discounts."""

    reads = GAME_BLOCKS

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings, tallies_with_shares(settings))


class NashChooser(UtilityChooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        candidates = scratch.candidates
        values = observation[game.at.values :]
        add_shares(game, observation, tallies, 1.0)
        keep_most_lifting(game, values, tallies, candidates.allowed)
        for action in range(game.n_actions):
            gain, size = 0.0, 0.0
            for i in range(game.n_agents):
                worth = 1.0 * game.worth(values, action, i)
                if worth > 0:
                    weight = share_sum(game, tallies, i)
                    gain += weight * (math.log1p(worth / tallies[i]) if tallies[i] else math.log(worth))
                    size += weight * worth / (worth + tallies[i])
            candidates.cost[action] = -gain
            candidates.error[action] = RELATIVE_ROUNDING * size
        return cheapest(game, observation, candidates, False)


class Nash(UtilityRule):
    """Raises the product of the agents' totals.

    The fewest agents at 0, then the greatest product of the other utilities, weighted by entitlement.
    """

    chooser = NashChooser

    def __init__(self, name: str, settings: Settings) -> None:
        if settings.game.spec.costs:
            raise Misfit(f"{name} multiplies utilities, which chores make negative. Use potential or maxmin-utility.")
        super().__init__(name, settings)


class MaxminChooser(UtilityChooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        add_shares(game, observation, tallies, 1.0)
        best = -1
        values = observation[game.at.values :]
        for action in range(game.n_actions):
            if not scratch.candidates.allowed[action]:
                continue
            count = 0
            for i in range(game.n_agents if best >= 0 else 0):
                new = game.worth(values, action, i)
                old = game.worth(values, best, i)
                claim = share_sum(game, tallies, i)
                if new != old:
                    scratch.left[count] = -(tallies[i] + new) / claim
                    scratch.right[count] = -(tallies[i] + old) / claim
                    count += 1
            if best < 0 or leximax_less(scratch.left[:count], scratch.right[:count], 0.0):
                best = action
        return best


class MaxminUtility(UtilityRule):
    """Raises the smallest total that an agent has received.

    The greatest next minimum of utility over entitlement, then the greatest second smallest, and so on.
    """

    chooser = MaxminChooser


# PACE, of Gao, Peysakhovich and Kroer, in the form without limits of Yang, Liao, Gao and Kroer.
# Its form for public decisions is fairgym's own.


@compilable
def highest_bid(game: Dynamics, observation: Array, scratch: Scratch, utilities: Array) -> int:
    """The action with the greatest entitlement · value / utility. A positive value over a utility of 0 beats all."""
    candidates = scratch.candidates
    values = observation[game.at.values :]
    keep_most_lifting(game, values, utilities, candidates.allowed)
    for action in range(game.n_actions):
        bid = 0.0
        for i in range(game.n_agents):
            if utilities[i] > 0:
                bid += share_sum(game, utilities, i) * game.worth(values, action, i) / utilities[i]
        candidates.cost[action] = -bid
        candidates.error[action] = RELATIVE_ROUNDING * abs(bid)
    return cheapest(game, observation, candidates, False)


def check_no_costs(name: str, settings: Settings) -> None:
    if settings.game.spec.costs:
        raise Misfit(f"{name} divides by utilities, which chores make negative. Use potential or dual.")


class PaceChooser(UtilityChooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        add_shares(game, observation, tallies, 1.0)
        return highest_bid(game, observation, scratch, tallies)


class Pace(UtilityRule):
    """Serves whoever gains most, relative to her total.

    The greatest entitlement · value / utility. A positive value over a utility of 0 beats all.
    """

    chooser = PaceChooser

    def __init__(self, name: str, settings: Settings) -> None:
        check_no_costs(name, settings)
        super().__init__(name, settings)


# The scheduler of mobile networks, of Viswanath, Tse and Laroia (2002).


_LEAST = 1e-200  # a positive mean fades no further, so that no bid overflows


class ProportionalFairChooser(Chooser):
    """`parameter` is the window. The tallies are each agent's running mean, last round's value, and presence."""

    @override
    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        for i in range(game.n_agents):
            tallies[game.n_agents + i] += game.worth(values, action, i)

    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        means = tallies
        received = tallies[game.n_agents :]
        was_present = tallies[2 * game.n_agents :]
        for i in range(game.n_agents if begins_round(game, observation) else 0):
            if was_present[i]:
                mean = (1 - 1 / self.parameter) * means[i] + received[i] / self.parameter
                means[i] = max(mean, _LEAST) if mean > 0 else 0.0
            received[i] = 0.0
            was_present[i] = is_present(game, observation, i)
        add_shares(game, observation, tallies, 1 - 1 / self.parameter)
        return highest_bid(game, observation, scratch, means)


class ProportionalFair(Rule):
    """Serves whoever gains most, relative to her recent mean.

    As `pace`, with a running mean over about `window` of her rounds in place of her total.
    """

    chooser = ProportionalFairChooser
    reads = GAME_BLOCKS

    def __init__(self, name: str, settings: Settings, window: float = 100) -> None:
        check_no_costs(name, settings)
        super().__init__(name, settings, tallies_with_shares(settings, 3), real_number("window", window, 1, 1e15))
        self.options = {"window": window}
