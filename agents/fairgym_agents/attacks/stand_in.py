"""The chances of a policy that does not tell them, estimated from what it does.

To sample a chance of one in a thousand for every item that is tried would take far too long. So a small model is fitted
to the policy's choices. It only proposes streams, and the policy itself decides which of them count.
"""

import numpy as np
from scipy import optimize, special

from fairgym.support import Array
from fairgym.theory import NextDeficits
from fairgym_agents.attacks.target import Plays, Target

_RIDGE = 1e-9


class StandIn:
    """A softmax of a weighted sum of what each action would leave: three powers of the deficits, and its welfare."""

    def __init__(self, target: Target) -> None:
        self._target, self._next_deficits = target, NextDeficits(target.game)
        self._seen: list[tuple[Array, Array]] = []

    def learn(self, streams: list[Array], samples: int) -> None:
        """Ask the policy many times in each round of `streams`, and fit the model to all answers so far.

        A stream goes on by the most frequent answer. That keeps it near the decision boundary, where answers tell most.
        """
        target = self._target
        plays, actions = target.start(len(streams)), np.arange(target.game.n_actions)
        for rounds in np.stack(streams, axis=1):
            target.check("sampling the policy's chances")
            features, allowed = self._features(plays, rounds)
            copies = np.arange(len(rounds)).repeat(samples)
            answers = target.ask(plays.branch(copies), rounds[copies])[0].reshape(len(rounds), samples, 1)
            shares = (answers == actions).mean(axis=1)
            self._seen.append((features - np.einsum("ba,baf->bf", shares, features)[:, None], allowed))
            plays = target.commit_to(plays, rounds, shares.argmax(axis=1))
        self._weights = _fitted(*map(np.concatenate, zip(*self._seen, strict=True)))

    def _features(self, plays: Plays, rounds: Array) -> tuple[Array, Array]:
        """[B, actions, 4], and the action masks."""
        game, engine = self._target.game, plays.engine
        observations = engine.offer(game.rounds.flatten(rounds))
        after, values = self._next_deficits(observations).clip(0), engine.settings.layout.split(observations)["values"]
        delivered = game.delivered_by(values)
        unit = np.maximum(engine.scales().max(axis=1), values.reshape(len(values), -1).max(axis=1)).clip(1e-300)
        powers = [terms.sum(axis=2) for terms in (after, after * after, after * after * after)]
        return np.dstack([*powers, delivered / unit[:, None]]), engine.on_offer()

    def __call__(self, plays: Plays, rounds: Array) -> Array:
        features, allowed = self._features(plays, rounds)
        return special.softmax(np.where(allowed, features @ self._weights, -np.inf), axis=1)


def _fitted(features: Array, allowed: Array) -> Array:
    """The likeliest weights, from features [choices, actions, 4] whose mean over the actions taken is 0."""

    def chances(weights: Array) -> Array:
        return special.softmax(np.where(allowed, features @ weights, -np.inf), axis=1)

    def loss(weights: Array) -> tuple[float, Array]:
        surprise = special.logsumexp(np.where(allowed, features @ weights, -np.inf), axis=1).mean()
        slope = np.einsum("ba,baf->f", chances(weights), features) / len(features)
        return surprise + _RIDGE * weights @ weights / 2, slope + _RIDGE * weights

    def curvature(weights: Array) -> Array:
        centred = features - np.einsum("ba,baf->bf", odds := chances(weights), features)[:, None]
        return np.einsum("ba,baf,bag->fg", odds, centred, centred) / len(features) + _RIDGE * np.eye(len(weights))

    start = np.zeros(features.shape[2])
    return optimize.minimize(loss, start, method="trust-exact", jac=True, hess=curvature, options={"gtol": 1e-8}).x
