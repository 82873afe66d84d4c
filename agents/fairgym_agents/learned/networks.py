"""The networks of PPO and of minimax, as functions of their weights. `xp` is NumPy for play and torch for training."""

from collections.abc import Mapping
from typing import Any

from fairgym_agents.learned.features import N_FEATURES, OFFERED
from fairgym_agents.learned.outlook import DUAL_SCORE, VALUE

Weights = Mapping[str, Any]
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
    mean, largest = (own * offered).sum(1) / offered.sum(1), xp.amax(own + 2 * (offered - 1), 1)
    summary = dense(weights, "pool", xp.concatenate([mean, largest], 1))
    return dense(weights, "out", xp.tanh(dense(weights, "mix", own) + summary[:, None]))[..., 0]


def planner_scores(features: Any, outputs: Any) -> Any:
    """[B, agents]: `dual`'s scores, with each agent's price corrected by the scorer's `outputs` for her outlook."""
    return features[..., DUAL_SCORE] + PRICE_UNIT * outputs * (features[..., VALUE] + LEAST_VALUE)


def value_layers(n_agents: int, hidden: int, fine: bool = True) -> Layers:
    inputs = len(LOG_OFFSETS) + 2 + len(STEPS) + len(FINE_OFFSETS) * fine
    return {"first": (inputs * n_agents, hidden), "second": (hidden, hidden), "out": (hidden, 1)}


def is_fine(first_weight: Any, n_agents: int) -> bool:
    """A V from version 1 of the policy format is not: it has no FINE_OFFSETS, no cap on a surplus, and sharp bends."""
    return len(first_weight) != value_layers(n_agents, 1, fine=False)["first"][0]


def log_rounds_left(xp: Any, weights: Weights, ordered: Any) -> Any:
    """[B]: ln V of unbroken states δ [B, n], each sorted, which makes V treat agents alike.

    No weight is negative and every unit rises, so more surplus never lowers V. Half of the units
    bend up and half bend down, so that V can still take any such shape. The bends are smooth, since the choice
    of a recipient follows V's slope.
    """
    fine = []
    if smooth := is_fine(weights["first_weight"], ordered.shape[1]):
        # Two tight agents end the game, however rich the others are. Without a cap, V learns to feed the richest.
        ordered = xp.minimum(ordered, 3 * ordered[:, 1:2] + 4)
        fine = [xp.log((ordered + offset) / (ordered + 0.25)) / 2 for offset in FINE_OFFSETS]
    # Means over the k tightest agents, which give V no ridge where two agents are level.
    ranks = xp.arange(1, ordered.shape[1] + 1)
    logs = [xp.log((ordered + offset) / (2 + offset)).cumsum(1) / ranks for offset in LOG_OFFSETS]
    steps = [(ordered >= step - 1e-5) * 0.5 - 0.25 for step in STEPS]
    own = [xp.log((ordered + 0.1) / 2.1), ordered.clip(max=4) / 2 - 1]
    hidden = xp.concatenate(logs + steps + own + fine, 1)
    bend = xp.where(xp.arange(len(weights["first_bias"])) % 2 == 0, 1.0, -1.0)
    for name in ("first", "second"):
        sums = dense(weights, name, hidden)
        hidden = (sums + bend * (xp.sqrt(sums * sums + 0.25) if smooth else xp.abs(sums))) / 2
    return dense(weights, "out", hidden)[:, 0]


def shapes_of(layers: Layers) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {}
    for name, shape in layers.items():
        shapes |= {f"{name}_weight": shape, f"{name}_bias": shape[1:]}
    return shapes
