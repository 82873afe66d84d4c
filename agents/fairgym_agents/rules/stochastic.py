"""Rules that draw their action."""

import functools
import math
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics, is_present
from fairgym.jit import Kernel, compilable, record
from fairgym.support import Array
from fairgym.support.checks import Misfit, real_number
from fairgym_agents.policy import GAME_BLOCKS, generator_of
from fairgym_agents.rules.base import (
    Chooser,
    Rule,
    Scratch,
    add_shares,
    check_gap_for_each_agent,
    favourite,
    share_sum,
    tallies_with_shares,
)
from fairgym_agents.rules.pricing import score_actions
from fairgym_agents.rules.voting import check_outcomes


class SamplingChooser(Chooser):
    def set_odds(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, odds: Array) -> None:
        """Fill `odds` [actions] with numbers in proportion to the chances. An action that is not allowed gets 0."""
        raise NotImplementedError

    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        odds = scratch.candidates.cost
        total = 0.0
        passed = 0.0
        choice = 0
        odds[game.n_actions - 1] = 0.0  # it may be nobody's, for which some rules set none
        self.set_odds(game, observation, scratch, tallies, odds)
        for action in range(game.n_actions):
            total += odds[action]
        for action in range(game.n_actions):
            if odds[action] > 0 and passed <= draw * total:
                choice = action
            passed += odds[action]
        return choice


record(SamplingChooser)


def tell_odds(
    rule: SamplingChooser, game: Dynamics, scratch: Scratch, observations: Array, states: Array, odds: Array
) -> None:
    for env in range(len(odds)):
        rule.begin_step(game, observations[env], scratch, states[env])
        if rule.has_no_agent(game, scratch.candidates.allowed):
            odds[env, game.nobody] = 1.0
        else:
            rule.set_odds(game, observations[env], scratch, states[env][1 + rule.n_values :], odds[env])


class SamplingRule(Rule):
    """Draws its action, whatever `deterministic` says. A subclass has the option `seed`."""

    deterministic = False
    rebuilt = (*Rule.rebuilt, "_tell")

    def __init__(self, name: str, settings: Settings, seed: Any, tallies: int = 0, parameter: float = 0.0) -> None:
        super().__init__(name, settings, tallies, parameter)
        self.options = {"seed": generator_of(seed)}

    @functools.cached_property
    def _tell(self) -> Kernel:
        return self._kernel(tell_odds)

    @property
    @override
    def generator(self) -> np.random.Generator:
        return self.options["seed"]

    @override
    def seeded(self, seed: int | np.random.Generator) -> "SamplingRule":
        return self.remade(self.settings, seed=seed)

    @override
    def draws(self, shape: tuple[int, ...]) -> Array:
        return self.generator.random(shape)

    def action_probabilities(self, observation: Any, state: Any = None) -> Array:
        """[actions], or [environments, actions]: the chance that `predict` takes each."""
        batch, single = self.batch_of(observation)
        odds = np.zeros((len(batch), self.game.n_actions))
        self._tell.run(batch, self._fresh_copy(batch, state, None), odds)
        chances = odds / (odds @ np.ones((self.game.n_actions, 1)))
        return chances[0] if single else chances


class RandomChooser(SamplingChooser):
    @override
    def set_odds(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, odds: Array) -> None:
        for action in range(game.n_actions):
            odds[action] = scratch.candidates.allowed[action]


class Random(SamplingRule):
    """Stochastic; picks uniformly at random.

    Uniform among the actions on offer.
    """

    chooser = RandomChooser

    def __init__(self, name: str, settings: Settings, seed: int | np.random.Generator = 0) -> None:
        super().__init__(name, settings, seed)


# The Like and Balanced Like mechanisms of Aleksandrov, Aziz, Gaspers and Walsh (arXiv:1502.07571).
# Their forms for unequal entitlements are fairgym's own.


@compilable
def _keep_bidders(game: Dynamics, observation: Array, allowed: Array) -> None:
    """Narrow `allowed` to the agents who value the item, if any of them does."""
    anyone = False
    for i in range(game.n_agents):
        anyone |= allowed[i] and observation[game.at.values + i] > 0
    for i in range(game.n_agents if anyone else 0):
        allowed[i] &= observation[game.at.values + i] > 0


class LikeChooser(SamplingChooser):
    @override
    def set_odds(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, odds: Array) -> None:
        _keep_bidders(game, observation, scratch.candidates.allowed)
        for i in range(game.n_agents):
            odds[i] = game.claim(i) * scratch.candidates.allowed[i]


class BalancedLikeChooser(SamplingChooser):
    """The tallies are how many items each agent holds."""

    @override
    def set_odds(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, odds: Array) -> None:
        allowed = scratch.candidates.allowed
        fewest = np.inf
        add_shares(game, observation, tallies, 1.0)
        _keep_bidders(game, observation, allowed)
        for i in range(game.n_agents):
            if allowed[i]:
                fewest = min(fewest, tallies[i] / share_sum(game, tallies, i))
        for i in range(game.n_agents):
            odds[i] = allowed[i] and tallies[i] / share_sum(game, tallies, i) <= fewest * (1 + 1e-14)

    @override
    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        if action != game.nobody:
            tallies[action] += 1


def _check_goods(name: str, settings: Settings) -> None:
    if not settings.game.spec.items or settings.game.spec.costs:
        raise Misfit(f"{name} gives away wanted items, which {settings.game.name} lacks. Use Proportional, or random.")


class Like(SamplingRule):
    """Stochastic; picks among those who value the item."""

    chooser = LikeChooser
    reads = GAME_BLOCKS
    names_agents = True

    def __init__(self, name: str, settings: Settings, seed: int | np.random.Generator = 0) -> None:
        _check_goods(name, settings)
        super().__init__(name, settings, seed)


class BalancedLike(SamplingRule):
    """As like, but among those who hold fewest items."""

    chooser = BalancedLikeChooser
    reads = GAME_BLOCKS
    names_agents = True

    def __init__(self, name: str, settings: Settings, seed: int | np.random.Generator = 0) -> None:
        _check_goods(name, settings)
        super().__init__(name, settings, seed, tallies=tallies_with_shares(settings))


# fairgym's own form of the self-balancing walk of Alweiss, Liu and Sawhney. No bound is proved for it.


@compilable
def _project(point: Array, inside: Array) -> None:
    """Move `point` to the nearest distribution on the entries that are `inside`, by Michelot's method."""
    dropped = True
    while dropped:
        total, count, dropped = 0.0, 0.0, False
        for i in range(len(point)):
            total = total + inside[i] * point[i]
            count = count + inside[i]
        for i in range(len(point)):
            point[i] = inside[i] * ((point[i] - total / count) + 1 / count)
            if point[i] < 0:
                inside[i], dropped = 0.0, True


class WalkChooser(SamplingChooser):
    """`parameter` is α. It draws an agent, and takes the action that she likes best."""

    @override
    def set_odds(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, odds: Array) -> None:
        allowed = scratch.candidates.allowed
        values = observation[game.at.values :]
        claims = 0.0
        chances = scratch.left[: game.n_agents]
        eligible = scratch.right
        for i in range(game.n_agents):
            eligible[i] = allowed[i] if self.items else is_present(game, observation, i)
            claims += eligible[i] * game.claim(i)
        for i in range(game.n_agents):
            value = np.float64(values[i] if self.items else game.best_worth(values, i))
            gap = np.float64(observation[game.at.gaps + i])
            size = max(np.float64(observation[game.at.scale + i]), value)
            pull = (gap / size) * (value / size) if size else 0.0
            chances[i] = game.claim(i) / claims + (-pull if game.costs else pull) / self.parameter
        _project(chances, eligible)
        for action in range(game.n_actions):
            odds[action] = 0.0
        for i in range(game.n_agents):
            odds[i if self.items else favourite(game, False, observation, allowed, i)] += chances[i]


class Walk(SamplingRule):
    """Stochastic; favours whoever is behind.

    The chances are those nearest to w + (y − mean y)/`alpha`, where y is gap · value / scale².
    """

    chooser = WalkChooser
    reads = GAME_BLOCKS
    names_agents = True

    def __init__(self, name: str, settings: Settings, alpha: float = 2.0, seed: int | np.random.Generator = 0) -> None:
        check_gap_for_each_agent(name, settings)
        super().__init__(name, settings, seed, parameter=real_number("alpha", alpha, 1e-6, 1e15))
        self.options["alpha"] = alpha


# A randomised form of `priced`. It goes beyond the paper, and no bound is proved for it.


class SoftmaxChooser(SamplingChooser):
    """`parameter` is the price."""

    temperature: float

    @override
    def set_odds(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, odds: Array) -> None:
        candidates = scratch.candidates
        least = math.inf
        score_actions(game, observation, candidates, self.parameter, self.n_values)
        for action in range(game.n_actions):
            if candidates.allowed[action]:
                least = min(least, candidates.cost[action])
        for action in range(game.n_actions):
            lead = least - candidates.cost[action]
            odds[action] = math.exp(lead / self.temperature) if candidates.allowed[action] else 0.0


class Softmax(SamplingRule):
    """Stochastic; priced, with chances in place of a choice.

    The chances are in proportion to exp(−score/`temperature`), where the score is that of `priced`.
    """

    chooser = SoftmaxChooser
    reads = GAME_BLOCKS

    def __init__(
        self,
        name: str,
        settings: Settings,
        temperature: float = 0.15,
        price: float = 1.0,
        seed: int | np.random.Generator = 0,
    ) -> None:
        super().__init__(name, settings, seed, parameter=real_number("price", price, 0, 1e15))
        self.compiled = self.compiled._replace(temperature=real_number("temperature", temperature, 1e-12, 1e15))
        self.options |= {"temperature": temperature, "price": price}


class DictatorChooser(SamplingChooser):
    """`parameter` is where the observation shows the lottery, or −1 in a game that does not."""

    @override
    def set_odds(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, odds: Array) -> None:
        values = observation[game.at.values :]
        shown = int(self.parameter)
        total = 0.0
        for outcome in range(game.n_actions):
            odds[outcome] = observation[shown + outcome] if shown >= 0 else 0.0
        for i in range(game.n_agents if shown < 0 else 0):
            best = game.best_worth(values, i)
            favourites = 0
            for outcome in range(game.n_actions):
                favourites += game.worth(values, outcome, i) == best
            for outcome in range(game.n_actions):
                odds[outcome] += game.claim(i) / favourites * (0 < best <= game.worth(values, outcome, i))
        for outcome in range(game.n_actions):
            total += odds[outcome]
        for outcome in range(game.n_actions if total == 0 else 0):
            odds[outcome] = scratch.candidates.allowed[outcome]


class RandomDictator(SamplingRule):
    """Stochastic; a voter who is drawn by lot decides.

    She is drawn by entitlement, among those who value some outcome, and picks evenly among her favourites.
    """

    chooser = DictatorChooser

    def __init__(self, name: str, settings: Settings, seed: int | np.random.Generator = 0) -> None:
        check_outcomes(name, settings)
        lottery = settings.layout.slices.get("lottery")
        super().__init__(name, settings, seed, parameter=float(lottery.start if lottery else -1))
