"""`networks.score_actions`, compiled for play."""

import math
from typing import Any, NamedTuple

import numpy as np

from fairgym.jit import Kernel, compilable, each, fixed, record
from fairgym.support import Array
from fairgym_agents.learned.features import OFFERED
from fairgym_agents.learned.networks import Weights, scorer_layers

TIE = 1e-9  # scores this close are equal, and the lowest index wins
NO_MASKS = np.zeros((0, 0), dtype=bool)


class Scorer(NamedTuple):
    """Each layer is as `flat_layer` gives it. The last four are working space."""

    hidden: int
    own: Array
    mix: Array
    pool: Array
    out: Array
    described: Array
    pooled: Array
    summary: Array
    mixed: Array


record(Scorer)


def flat_layer(weights: Weights, name: str) -> Array:
    """Its bias, and then a row of weights for each input, in float64."""
    return np.r_[weights[f"{name}_bias"], weights[f"{name}_weight"].ravel()].astype(float)


def make_scorer(weights: Weights, n_actions: int) -> Scorer:
    hidden = len(weights["own_bias"])
    layers = (flat_layer(weights, name) for name in scorer_layers(hidden))
    space = np.zeros((n_actions, hidden)), *(np.zeros(k * hidden) for k in (2, 1, 1))
    return Scorer._make([fixed(hidden), *layers, *space])


@compilable
def _tanh(x: float) -> float:
    """Right to 1e-13, in operations that run in vector lanes: a short series for exp(x/128), squared eight times."""
    y = min(max(x, -17.0), 17.0) * (1 / 128)
    e = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720 + y * (1 / 5040)))))))
    for _ in range(8):
        e = e * e
    return (e - 1) / (e + 1)


@compilable
def apply_layer(network: Any, layer: Array, inputs: Array, count: int, out: Array) -> None:
    """`network` is a record whose field `hidden` counts the layer's outputs."""
    for j in each(network.hidden):
        total = layer[j]
        for k in range(count):
            total += np.float64(inputs[k]) * layer[(k + 1) * network.hidden + j]
        out[j] = total


def score(scorer: Scorer, features: Array, masks: Array, scores: Array, actions: Array) -> None:
    """Fill `scores` [B, actions], and pick the best among those on offer and within `masks`, if it has any rows."""
    hidden, pooled, summary, mixed = scorer.hidden, scorer.pooled, scorer.summary, scorer.mixed
    for env in range(len(features)):
        offered, best = 0.0, -math.inf
        for j in each(hidden):
            pooled[j], pooled[hidden + j] = 0.0, -1.0
        for action in range(features.shape[1]):
            own = scorer.described[action]
            if features[env, action, OFFERED] > 0:
                offered += 1
                apply_layer(scorer, scorer.own, features[env, action], features.shape[2], own)
                for j in each(hidden):
                    own[j] = _tanh(own[j])
                    pooled[j], pooled[hidden + j] = pooled[j] + own[j], max(pooled[hidden + j], own[j])
        for j in each(hidden):
            pooled[j] = pooled[j] / offered
        apply_layer(scorer, scorer.pool, pooled, 2 * hidden, summary)
        for action in range(features.shape[1]):
            total = -math.inf
            if features[env, action, OFFERED] > 0 and (not len(masks) or masks[env, action]):
                apply_layer(scorer, scorer.mix, scorer.described[action], hidden, mixed)
                for j in each(hidden):
                    mixed[j] = _tanh(mixed[j] + summary[j]) * scorer.out[1 + j]
                total = scorer.out[0]
                for k in range(hidden):
                    total += mixed[k]
            scores[env, action], best = total, max(best, total)
        for action in range(features.shape[1] - 1, -1, -1):
            if scores[env, action] >= best - TIE:
                actions[env] = action


class CompiledScorer:
    """From features [B, actions, …] and masks, the scores [B, actions] and the best actions [B]."""

    def __init__(self, weights: Weights, n_actions: int) -> None:
        scorer = make_scorer(weights, n_actions)
        self._score = Kernel(score, scorer, work=scorer.hidden)

    def __call__(self, features: Array, masks: Array = NO_MASKS) -> tuple[Array, Array]:
        results = np.empty(features.shape[:2]), np.zeros(len(features), np.int64)
        self._score.run(features, masks, *results)
        return results
