import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics, is_present
from fairgym.jit import compilable, record
from fairgym.support import Array
from fairgym.theory import ABSOLUTE_ROUNDING, cheapest
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.favourite import favourite
from fairgym_agents.rules.rule import Rule


@compilable
def _owed(game: Dynamics, observation: Array, requirement: int) -> float:
    """How much the owner of a requirement is owed the next item, unscaled."""
    gap = observation[(game.at.gaps if game.at.gaps >= 0 else game.at.deficits) + requirement]
    return -gap if game.costs else gap


class GreedyChooser(Chooser):
    """`parameter` counts the requirements that it looks at, which leaves out those of groups."""

    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        allowed, per_agent, owned = scratch.candidates.allowed, game.per_agent, int(self.parameter)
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

    reads, names_agents = GAME_BLOCKS, True
    rebuilt = (*Rule.rebuilt, "chooser")

    def __init__(self, name: str, settings: Settings) -> None:
        self.chooser = GreedyChooser if settings.game.spec.has_owners else OwnerlessChooser
        super().__init__(name, settings, parameter=float(settings.game.n_requirements - settings.game.spec.n_shared))
