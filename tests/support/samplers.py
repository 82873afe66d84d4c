"""Stochastic policies, as users would write them. None of them says that it samples."""

import numpy as np

from fairgym_agents import make_policy


class Passing:
    """Only passes calls on."""

    def __init__(self, env, name="potential"):
        self.inner = make_policy(name, env)

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.inner.predict(observation, state, episode_start, deterministic)


class Trembling(Passing):
    """Takes a random action once in a while."""

    def __init__(self, env, name="potential", chance=0.001, seed=0):
        super().__init__(env, name)
        self.chance, self.rng, self.n = chance, np.random.default_rng(seed), env.unwrapped.action_space.n

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        actions, state = self.inner.predict(observation, state)
        size = np.shape(actions)
        return np.where(self.rng.random(size) < self.chance, self.rng.integers(self.n, size=size), actions), state


class TellingTrembling(Trembling):
    def action_probabilities(self, observation, state=None):
        return (1 - self.chance) * np.eye(self.n)[self.inner.predict(observation, state)[0]] + self.chance / self.n


class Softmax:
    """Samples by a softmax of minus the next sum of squared deficits, over a temperature."""

    def __init__(self, env, temperature=0.05, seed=0):
        self.layout, self.temperature, self.rng = env.unwrapped.layout, temperature, np.random.default_rng(seed)

    def chances(self, observation):
        blocks = self.layout.split(np.asarray(observation, dtype=float))
        scores = (blocks["if_missed"].clip(0) ** 2 - blocks["if_received"].clip(0) ** 2) / self.temperature
        weights = np.exp(scores - scores.max(axis=-1, keepdims=True))
        return weights / weights.sum(axis=-1, keepdims=True)

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        below = self.chances(observation).cumsum(axis=-1)[..., :-1]
        return (self.rng.random((*below.shape[:-1], 1)) >= below).sum(axis=-1), None


class TellingSoftmax(Softmax):
    def action_probabilities(self, observation, state=None):
        return self.chances(observation)
