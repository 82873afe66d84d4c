"""The classical audits and the measures of a whole log at once, in floats, so that a million rows take seconds."""

import numpy as np

from fairgym.audit.fairness import fairness_measures
from fairgym.audit.votes import VoteTally
from fairgym.data import Stream
from fairgym.games import Game
from fairgym.support import Array

_ROUNDING = 1 + 1e-12
MOST_VOTES = 50_000  # rounds, for the measures of perpetual voting, which follow a log round by round


def _classical_prop(values: Array, present: Array, recipients: Array, claims: Array, chores: bool) -> int:
    least, totals = 0, present @ claims
    for i, own in enumerate(values.T):
        due, held = (own * claims[i] / totals).sum(), recipients == i
        if chores:
            least = max(least, int((np.sort(own[held]).cumsum() > due * _ROUNDING).sum()))
        else:
            sums = np.r_[own[held].sum(), np.sort(own[~held & present[:, i]])[::-1]].cumsum()
            least = max(least, int((due > sums * _ROUNDING).sum()))
    return least


def _classical_ef(values: Array, present: Array, recipients: Array, claims: Array, chores: bool) -> int:
    """For each holder, all other agents at once."""
    held = [np.flatnonzero(recipients == i) for i in range(len(claims))]
    # [holder, other]: what her items are worth to the other, and to herself while the other was present.
    to_others = np.array([values[rows].sum(axis=0) for rows in held])
    to_herself = np.array([values[rows, i] @ present[rows] for i, rows in enumerate(held)])
    least = 0
    for i, rows in enumerate(held):
        bundles = values[rows, i, None] * present[rows] if chores else values[rows]
        limits = (to_others if chores else to_herself)[:, i] * claims[i] / claims
        removals = (np.sort(bundles, axis=0).cumsum(axis=0) > limits * _ROUNDING).sum(axis=0)
        least = max(least, int(np.delete(removals, i).max()))
    return least


def _received(game: Game, values: Array, actions: Array) -> Array:
    """[rounds, agents]"""
    if game.is_public:
        return values[np.arange(len(values)), actions]
    received = values * (actions[..., None] == np.arange(game.n_agents))
    return received.sum(axis=1) if received.ndim == 3 else received


def _longest_wait(served: Array, present: Array) -> int:
    own = (np.flatnonzero(np.r_[True, got[there], True]) for got, there in zip(served.T, present.T, strict=True))
    return max(int(np.diff(rounds).max()) - 1 for rounds in own)


def log_measures(game: Game, stream: Stream, actions: Array) -> dict[str, float]:
    """Those that have a meaning in this game. `stream` is as the game reads it, and `actions` are its decisions."""
    present, costs, measures = stream.present, game.spec.costs, dict[str, float]()
    values = np.nan_to_num(stream.values) if stream.absences else stream.values
    if game.is_public and not stream.outcomes:
        values = np.nan_to_num(game.rounds.unflatten(game.rounds.flatten(stream.values)))
    actions = game.dynamics.recipient_of(actions)
    if len(game.round_shape) == 1:
        audits = {"classical_prop": _classical_prop, "classical_ef": _classical_ef}
        measures = {name: audit(values, present, actions, game.claims, costs) for name, audit in audits.items()}
    received = _received(game, values, actions)
    totals = received.sum(axis=0)
    if costs:
        return measures | {"least_utility": -float(totals.max())}
    measures |= {"least_utility": float(totals.min()), "nash_welfare": float((totals**game.fair_shares).prod())}
    measures |= fairness_measures(totals, game.claims, present.sum(axis=0), len(values))
    measures["longest_wait"] = _longest_wait(received > 0, present)
    if game.is_public and len(values) <= MOST_VOTES:
        tally = VoteTally(1, game.n_agents)
        for table, there, outcome in zip(values, present, actions, strict=True):
            tally.add(np.where(there, table, np.nan)[None], outcome[None], np.ones(1, dtype=bool))
        measures |= {name: figures[0].item() for name, figures in tally.measures().items()}
    return measures
