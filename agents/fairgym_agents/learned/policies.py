"""Trained networks as policies. They play in float64, so that a choice does not depend on the batch."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fairgym.engine.settings import Settings
from fairgym.jit import kernel
from fairgym.support import Array
from fairgym_agents.learned.features import Features
from fairgym_agents.learned.networks import Weights, log_rounds_left
from fairgym_agents.learned.scorer import make_scorer, score
from fairgym_agents.policy import GAME_BLOCKS, Policy
from fairgym_agents.rules.surplus import SurplusPolicy

_NO_MASKS = np.zeros((0, 0), dtype=bool)
_ROWS = 512  # at a time, so that the hidden layers stay in the processor's cache


def _in_float64(weights: Weights) -> dict[str, Array]:
    return {name: np.array(tensor, dtype=float) for name, tensor in weights.items()}


def _in_pieces(function: Any, rows: Array) -> Array:
    return np.concatenate([function(rows[start : start + _ROWS]) for start in range(0, max(1, len(rows)), _ROWS)])


class ScoringPolicy(Policy):
    """Takes the action with the best score, whatever `deterministic` says."""

    reads, step_cost = GAME_BLOCKS | {"memory"}, 4.0
    rebuilt = (*Policy.rebuilt, "_features", "_scorer", "_score")

    def __init__(self, name: str, settings: Settings, weights: Weights) -> None:
        super().__init__(name, settings)
        self.options, self._features = {"weights": _in_float64(weights)}, Features(settings)
        self._scorer = make_scorer(weights, self.game.n_actions)
        self._score: Callable[..., None] | None = None

    def _scored(self, batch: Array, masks: Array) -> tuple[Array, Array]:
        features = self._features.of_checked(batch)
        results = np.empty(features.shape[:2]), np.zeros(len(batch), np.int64)
        self._score = self._score or kernel(score, self._scorer, features, masks, *results)
        self._score(self._scorer, features, masks, *results)
        return results

    def scores(self, observations: Array) -> Array:
        """[B, actions]; −∞ for an action that is not on offer."""
        return self._scored(self.batch_of(observations)[0], _NO_MASKS)[0]

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, None]:
        batch, single = self.batch_of(observation)
        shape = len(batch), self.game.n_actions
        masks = _NO_MASKS if action_masks is None else np.array(action_masks, dtype=bool, order="C").reshape(shape)
        actions = self._scored(batch, masks)[1]
        return actions[0] if single else actions, None


class MinimaxPolicy(SurplusPolicy):
    """Gives the item where the learned V, the rounds left, is largest."""

    rebuilt = (*Policy.rebuilt, "_weights")

    def __init__(self, name: str, settings: Settings, weights: Weights) -> None:
        super().__init__(name, settings)
        self._weights = _in_float64(weights)
        self.options = {"weights": self._weights}

    def rate(self, surplus: Array) -> Array:
        return np.exp(_in_pieces(lambda rows: log_rounds_left(np, self._weights, rows), np.sort(surplus, axis=1)))
