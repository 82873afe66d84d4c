"""With absences, an adversary can keep agents away for good. So each smaller game is searched too."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings, Shadow, under_memory
from fairgym.support import Array
from fairgym_agents.attacks.opponents import Opponent
from fairgym_agents.attacks.target import Plays, Target
from fairgym_agents.wrappers import ShadowPolicy, ShieldedPolicy, padded

_SIZES = 3  # of the smallest games, in which agents owe each other most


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


def in_the_whole_game(opponent: Opponent, smaller: Target, whole: Settings) -> Opponent:
    """An `opponent` from the `smaller` game. It follows that game along, on the actions that are really taken."""
    following, rounds = smaller.start(1), np.zeros(0)

    def write(plays: Plays) -> Array:
        nonlocal following, rounds
        if plays.engine.round().any():
            following = smaller.commit_to(following, rounds, plays.engine.last_actions())
        else:
            following = opponent.start(smaller, range(plays.engine.n_envs))
        rounds = opponent.next_rounds(following)
        return padded(rounds, whole.game.n_agents)

    return Opponent(among(opponent.name, smaller), whole, write, opponent.random)


def among(method: str, smaller: Target) -> str:
    return f"{method}, with only {smaller.game.n_agents} agents present"


def smaller_targets(target: Target) -> Iterator[Target]:
    """The same policy among 2, 3 and 4 agents, where the game lets the others be absent."""
    game, whole = target.game, target.settings
    policy = ShieldedPolicy("shielded", whole, target.policy, *target.shield) if target.shield else target.policy
    for n in range(2, min(game.n_agents, 2 + _SIZES) if game.rounds.takes_blanks and game.spec.resizes else 0):
        arguments = under_memory(whole, whole.arguments()["memory"]) | game.own_arguments()
        arguments |= {"n_agents": n, "absences": False, "forecast": 0, "forecast_error": None, "forecast_miss": None}
        arguments["entitlements"] = game.entitlements and game.entitlements[:n]
        settings = Settings(**arguments)
        yield target.part(AmongFew("among few", settings, policy, whole), settings)
