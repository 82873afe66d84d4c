"""The dense potential V(z) of `minimax-anytime`: as a function of its weights for training, and compiled for play.

V is the mean square of the deficits, times a factor that a network reads off their shape. The network's inputs are
means over the agents, so one network serves any number of them. Far from 0 they depend only on the deficits' ratios,
so V grows as their square does, also beyond the sizes that it was trained on.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.jit import compilable, each, fixed, record
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym.theory import Candidates, cheapest, has_barrier
from fairgym_agents.learned.networks import Layers, Weights, apply_layer, dense, flat_layer

# Saved weights depend on these: a change needs a new version of the policy format.
FLOOR = 0.25  # added to each squared deficit, so that ratios are smooth at 0
RELATIVE_RATES = (1 / 16, 1 / 4, 1.0, 4.0, 16.0, 64.0)  # each gives the mean of 1/(1 + rate·z²/mean z²)
ABSOLUTE_RATES = (2.0, 0.25)  # and each of these the mean of 1/(1 + rate·z²), which counts the agents near 0
N_POWERS = 3  # the power means of order 4, 8 and 16
N_MEANS = len(RELATIVE_RATES) + N_POWERS + len(ABSOLUTE_RATES)
N_INPUTS = N_MEANS + 3  # with the size of the deficits, 1/n and 1/√n
TIE = 1e-12  # values within this share of each other are equal


def is_dense_game(settings: Settings) -> bool:
    """Whether it is Proportional or its bounded form, with equal entitlements, no absences and no window."""
    return settings.game.spec.items and has_barrier(settings.game, settings.memory)


def check_dense_game(name: str, settings: Settings) -> None:
    if not is_dense_game(settings):
        raise Misfit(
            f"The dense network of {name} plays Proportional and BoundedProportional, with equal entitlements, no "
            "absences and no window. Here, use the convex one."
        )


def dense_layers(hidden: int) -> Layers:
    return {"first": (N_INPUTS, hidden), "second": (hidden, hidden), "out": (hidden, 1)}


def inputs_of(xp: Any, deficits: Any) -> tuple[Any, Any]:
    """The network's inputs [..., N_INPUTS] and the mean square [...] of deficits [..., n]. `xp` is NumPy or torch."""
    n, squares = deficits.shape[-1], deficits * deficits
    size = squares.mean(-1) + FLOOR
    ratios = (squares + FLOOR) / size[..., None]
    relative, absolute = xp.asarray(RELATIVE_RATES), xp.asarray(ABSOLUTE_RATES)
    low = xp.log((1 / (1 + ratios[..., None] * relative)).mean(-2) * (1 + relative))
    near_zero = (1 / (1 + squares[..., None] * absolute)).mean(-2)
    high = []
    for k in range(1, N_POWERS + 1):
        ratios = ratios * ratios
        high.append(xp.log(ratios.mean(-1)) / 2**k)
    sizes = [0.5 / xp.sqrt(size), xp.full_like(size, 1 / n), xp.full_like(size, n**-0.5)]
    return xp.concatenate([low, xp.stack(high, -1), near_zero, xp.stack(sizes, -1)], -1), size


def dense_value(xp: Any, weights: Weights, deficits: Any) -> Any:
    """[...]: V of deficits [..., n], none of which is negative."""
    hidden, size = inputs_of(xp, deficits)
    for name in ("first", "second"):
        sums = dense(weights, name, hidden)
        hidden = sums * (0.5 + 0.5 * sums / xp.sqrt(sums * sums + 4))
    return size * xp.exp(dense(weights, "out", hidden)[..., 0])


class Valuer(NamedTuple):
    """Each layer is as `flat_layer` gives it. The last four are working space."""

    hidden: int
    first: Array
    second: Array
    out: Array
    deficits: Array
    inputs: Array
    inner: Array
    outer: Array


record(Valuer)


def make_valuer(weights: Weights, n_agents: int) -> Valuer:
    hidden = len(weights["first_bias"])
    layers = (flat_layer(weights, name) for name in dense_layers(hidden))
    return Valuer._make([fixed(hidden), *layers, *map(np.zeros, (n_agents, N_INPUTS, hidden, hidden))])


@compilable
def _fill_inputs(deficits: Array, inputs: Array) -> float:
    """As `inputs_of`. Returns the mean square."""
    n, size, n_low = len(deficits), FLOOR, len(RELATIVE_RATES)
    for k in range(N_MEANS):
        inputs[k] = 0.0
    for deficit in deficits:
        size += deficit * deficit / n
    for deficit in deficits:
        ratio = (deficit * deficit + FLOOR) / size
        for k in range(n_low):
            inputs[k] += 1 / (1 + ratio * RELATIVE_RATES[k])
        for k in range(N_POWERS):
            ratio *= ratio
            inputs[n_low + k] += ratio
        for k in range(len(ABSOLUTE_RATES)):
            inputs[n_low + N_POWERS + k] += 1 / (n + n * deficit * deficit * ABSOLUTE_RATES[k])
    for k in range(n_low):
        inputs[k] = math.log(inputs[k] / n * (1 + RELATIVE_RATES[k]))
    for k in range(N_POWERS):
        inputs[n_low + k] = math.log(inputs[n_low + k] / n) / (2 << k)
    inputs[N_MEANS], inputs[N_MEANS + 1], inputs[N_MEANS + 2] = 0.5 / math.sqrt(size), 1 / n, 1 / math.sqrt(n)
    return size


@compilable
def _activate(valuer: Valuer, sums: Array) -> None:
    for j in each(valuer.hidden):
        sums[j] = sums[j] * (0.5 + 0.5 * sums[j] / math.sqrt(sums[j] * sums[j] + 4))


@compilable
def _log_value(valuer: Valuer) -> float:
    total = math.log(_fill_inputs(valuer.deficits, valuer.inputs)) + valuer.out[0]
    apply_layer(valuer, valuer.first, valuer.inputs, N_INPUTS, valuer.inner)
    _activate(valuer, valuer.inner)
    apply_layer(valuer, valuer.second, valuer.inner, valuer.hidden, valuer.outer)
    _activate(valuer, valuer.outer)
    for j in range(valuer.hidden):
        total += valuer.outer[j] * valuer.out[1 + j]
    return total


def least_next_value(
    game: Dynamics, valuer: Valuer, candidates: Candidates, observations: Array, masks: Array, actions: Array
) -> None:
    """Pick the recipient within `masks` after whom V is least. A tie goes to most value."""
    for env in range(len(actions)):
        game.next_deficits(observations[env], candidates.base, candidates.after)
        for i in range(game.n_agents):
            valuer.deficits[i] = max(candidates.base[i], 0.0)
        unchanged = math.nan  # all who need nothing leave the same deficits, so V is worked out once for them
        for i in range(game.n_agents):
            missed, valuer.deficits[i] = valuer.deficits[i], max(candidates.after[i, 0], 0.0)
            same = missed == valuer.deficits[i]
            cost = unchanged if same and not math.isnan(unchanged) else _log_value(valuer)
            unchanged, valuer.deficits[i] = cost if same else unchanged, missed
            candidates.cost[i], candidates.error[i], candidates.allowed[i] = cost, TIE, masks[env, i]
        actions[env] = cheapest(game, observations[env], candidates, True)
