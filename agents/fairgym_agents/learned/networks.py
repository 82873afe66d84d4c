"""The networks as functions of their weights, and the scorer compiled for play.

`xp` is NumPy for play, and torch for training.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fairgym.jit import Kernel, compilable, each, fixed, record
from fairgym.support import Array
from fairgym_agents.learned.features import N_FEATURES, OFFERED
from fairgym_agents.learned.outlook import DUAL_SCORE, VALUE

Weights = Mapping[str, Any]
Shapes = dict[str, tuple[int, ...]]  # of the weights, by name
Layers = dict[str, tuple[int, int]]  # by name, (inputs, outputs)
PRICE_UNIT, LEAST_VALUE = 0.2, 0.05
LOG_OFFSETS = (0.1, 1.0, 5.0)
# An agent with almost no surplus can be forced to win tiny items, each of which costs the others a whole one.
# So V goes on falling with the logarithm of her surplus, however small that is.
FINE_OFFSETS = (1e-5, 2e-3, 0.02)
STEPS = (0.25, 0.5, 1, 1.5, 2, 3, 4)  # V jumps, as where an agent can afford to miss one more item worth 1


def dense(weights: Weights, name: str, inputs: Any) -> Any:
    return inputs @ weights[f"{name}_weight"] + weights[f"{name}_bias"]


def scorer_layers(hidden: int, n_features: int = N_FEATURES) -> Layers:
    return {"own": (n_features, hidden), "mix": (hidden, hidden), "pool": (2 * hidden, hidden), "out": (hidden, 1)}


def score_actions(xp: Any, weights: Weights, features: Any) -> Any:
    """[B, actions]: one network scores each action, from its own features and a summary of all on offer."""
    offered = features[..., OFFERED, None]
    own = xp.tanh(dense(weights, "own", features))
    mean = (own * offered).sum(1) / offered.sum(1)
    largest = xp.amax(own + 2 * (offered - 1), 1)
    summary = dense(weights, "pool", xp.concatenate([mean, largest], 1))
    return dense(weights, "out", xp.tanh(dense(weights, "mix", own) + summary[:, None]))[..., 0]


def planner_scores(features: Any, outputs: Any) -> Any:
    """[B, agents]: `dual`'s scores, with each agent's price corrected by the scorer's `outputs` for her outlook."""
    return features[..., DUAL_SCORE] + PRICE_UNIT * outputs * (features[..., VALUE] + LEAST_VALUE)


def value_layers(n_agents: int, hidden: int, fine: bool = True) -> Layers:
    inputs = len(LOG_OFFSETS) + 2 + len(STEPS) + (len(FINE_OFFSETS) if fine else 0)
    return {"first": (inputs * n_agents, hidden), "second": (hidden, hidden), "out": (hidden, 1)}


def log_rounds_left(xp: Any, weights: Weights, ordered: Any, fine: bool = True) -> Any:
    """[B]: ln V of unbroken states δ [B, n], each sorted, which makes V treat agents alike.

    No weight is negative and every unit rises, so more surplus never lowers V. Half of the units
    bend up and half bend down, so that V can still take any such shape. The bends are smooth, since the choice
    of a recipient follows V's slope. A V that is not `fine` has no FINE_OFFSETS, no cap on a surplus, and sharp bends.
    """
    near_zero = []
    if fine:
        # Two tight agents end the game, however rich the others are. Without a cap, V learns to feed the richest.
        ordered = xp.minimum(ordered, 3 * ordered[:, 1:2] + 4)
        near_zero = [xp.log((ordered + offset) / (ordered + 0.25)) / 2 for offset in FINE_OFFSETS]
    # Means over the k tightest agents, which give V no ridge where two agents are level.
    ranks = xp.arange(1, ordered.shape[1] + 1)
    logs = [xp.log((ordered + offset) / (2 + offset)).cumsum(1) / ranks for offset in LOG_OFFSETS]
    steps = [(ordered >= step - 1e-5) * 0.5 - 0.25 for step in STEPS]
    own = [xp.log((ordered + 0.1) / 2.1), ordered.clip(max=4) / 2 - 1]
    hidden = xp.concatenate(logs + steps + own + near_zero, 1)
    bend = xp.where(xp.arange(len(weights["first_bias"])) % 2 == 0, 1.0, -1.0)
    for name in ("first", "second"):
        sums = dense(weights, name, hidden)
        hidden = (sums + bend * (xp.sqrt(sums * sums + 0.25) if fine else xp.abs(sums))) / 2
    return dense(weights, "out", hidden)[:, 0]


def shapes_of(layers: Layers) -> Shapes:
    shapes: Shapes = {}
    for name, shape in layers.items():
        shapes |= {f"{name}_weight": shape, f"{name}_bias": shape[1:]}
    return shapes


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
    hidden = scorer.hidden
    pooled = scorer.pooled
    summary = scorer.summary
    mixed = scorer.mixed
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
            scores[env, action] = total
            best = max(best, total)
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
