"""Games, adversaries, memories, rewards and policies as a user would write them.

Stored pickles name these, so keep each name and what it does.
"""

import numpy as np

import fairgym


class Twin(fairgym.CustomGame):
    """Proportional."""

    sigma2, first_scale = 1, 0

    def __init__(self, n_agents):
        self.requirements = self.actions = range(n_agents)

    def next_gaps(self, gaps, values):
        return gaps + values / len(values) - np.diag(values)

    def next_scale(self, scale, values):
        return np.maximum(scale, values - np.diag(values))


class PublicTwin(Twin):
    """PublicDecision."""

    public = True

    def next_gaps(self, gaps, values):
        return gaps + values.max(axis=0) / len(gaps) - values

    def next_scale(self, scale, values):
        return np.tile(np.maximum(scale, values.max(axis=0)), (len(values), 1))

    def reference_actions(self, values):
        return values.argmax(axis=0)


class Modest(Twin):
    """Each agent claims only a part of her share."""

    def __init__(self, n_agents, claim=1.0):
        super().__init__(n_agents)
        self.claim = claim

    def next_gaps(self, gaps, values):
        return gaps + self.claim * values / len(values) - np.diag(values)


class Spiteful:
    """Worth most to whoever received last, for as long as the episode has lasted."""

    def reset(self):
        self.calls = 0

    def __call__(self, situation):
        assert self.calls == situation.round
        self.calls += 1
        values = situation.rng.integers(0, 3, situation.shape) / 4
        values[..., situation.last_action or 0] = 1
        return values


class Fading:
    def gamma(self, t):
        return 1 - 0.5 / t


def total_deficit(step):
    return -step.deficits.sum()


def total_deficits(step):
    return -step.deficits.sum(axis=1)


class First:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.zeros(len(observation), dtype=int), None


def first_scores(observations):
    return observations[:, 3:6]
