"""Trained networks as policies. They play in float64, so that a choice does not depend on the batch."""

from typing import Any

import numpy as np

from fairgym.engine.settings import Settings
from fairgym.support import Array
from fairgym_agents.learned.features import OFFERED, Features
from fairgym_agents.learned.networks import Weights, log_rounds_left, score_actions
from fairgym_agents.policy import GAME_BLOCKS, Policy
from fairgym_agents.rules.surplus import SurplusPolicy

_ROWS = 512  # at a time, so that the hidden layers stay in the processor's cache


def _in_float64(weights: Weights) -> dict[str, Array]:
    return {name: np.array(tensor, dtype=float) for name, tensor in weights.items()}


def _in_pieces(function: Any, rows: Array) -> Array:
    return np.concatenate([function(rows[start : start + _ROWS]) for start in range(0, max(1, len(rows)), _ROWS)])


class ScoringPolicy(Policy):
    """Takes the action with the best score, whatever `deterministic` says."""

    reads, step_cost = GAME_BLOCKS | {"memory"}, 4.0
    rebuilt = (*Policy.rebuilt, "_weights", "_features")

    def __init__(self, name: str, settings: Settings, weights: Weights) -> None:
        super().__init__(name, settings)
        self._weights, self._features = _in_float64(weights), Features(settings)
        self.options = {"weights": self._weights}

    def scores(self, observations: Array) -> Array:
        """[B, actions]; −∞ for an action that is not on offer."""
        features = self._features(observations)
        scores = _in_pieces(lambda rows: score_actions(np, self._weights, rows.astype(float)), features)
        return np.where(features[..., OFFERED] > 0, scores, -np.inf)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, None]:
        batch, single = self.batch_of(observation)
        scores = self.scores(batch)
        if action_masks is not None:
            scores = np.where(np.reshape(action_masks, scores.shape), scores, -np.inf)
        actions = (scores >= scores.max(axis=1, keepdims=True) - 1e-9).argmax(axis=1)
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
