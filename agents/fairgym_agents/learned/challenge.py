"""The choice of one round against a policy that is still learning: two quick batches of tries, and no plan."""

from collections.abc import Callable

import numpy as np

from fairgym.adversaries import episode_draws
from fairgym.engine import Engine
from fairgym.games import Game
from fairgym.support import Array
from fairgym.theory import NextDeficits
from fairgym_agents.attacks.primitives import Tries, climb
from fairgym_agents.attacks.target import Values

TRIES = 12  # in each batch
_STEPS = np.geomspace(0.3, 0.03, TRIES)  # how far the second batch strays from the best of the first
# From a round that each episode draws, the largest deficit adds to the harm with this weight. Otherwise all deficits
# would stay level, and the policy would never meet one agent who is far behind the others.
_STARVING, _LATEST_SWITCH = 4.0, 512
_UNEQUAL, _UNIT_DIGITS = 0.5, 3.0  # this share of episodes gives each agent her own unit, down to 10^-digits

Chances = Callable[[Array, Array, Array], tuple[Array, Array]]
"""From observations, a policy's states and action masks, to the chances [B, actions] and the next states."""


def harm_of(deficits: Array) -> Array:
    """[…]: (Σz⁴ + 1)^¼ of signed deficits […, m]."""
    squares = np.square(deficits.clip(0, 1e30))
    return np.sqrt(np.sqrt(1 + np.einsum("...q,...q->...", squares, squares)))


def _dilemmas(behind: Array, count: int, rng: np.random.Generator) -> Array:
    """[B, count, agents]: the further behind an agent is, the less she values the item, so that all claims are level.

    In most of them, some of those least behind are decoys who value it fully. Random items seldom come near these.
    """
    size, n = behind.shape
    level, power, decoys = rng.random((3, size, count, 1))
    claims = (behind.clip(0)[:, None] + 0.5) ** (3.5 * power - 0.5).clip(0)
    is_decoy = behind.argsort(axis=1).argsort(axis=1)[:, None] < np.floor(n * decoys**1.5)
    weakest = np.where(is_decoy, np.inf, claims).min(axis=2, keepdims=True)
    return np.where(is_decoy, 1.0, (1.25 * level).clip(max=1) * weakest / claims)


class Challenge:
    """Its random numbers follow from the episodes' keys and rounds, so a restored engine goes on alike."""

    def __init__(self, game: Game) -> None:
        self._game, self._values, self._next_deficits = game, Values(game), NextDeficits(game)

    def __call__(self, engine: Engine, envs: Array, chances: Chances, states: Array) -> tuple[Array, Array]:
        """For these environments, the flat rounds with the most expected harm, and the policy's states after them."""
        keys = engine.episode_keys()[envs]
        steps = self._game.spec.steps
        rng = np.random.default_rng(keys + engine.round(envs).astype(np.uint64))
        fork, ceilings = engine.fork(envs.repeat(TRIES)), self._ceilings(engine, envs, keys, rng).repeat(TRIES, axis=0)
        starving = _STARVING * (engine.round(envs)[:, None] > _LATEST_SWITCH * episode_draws(keys, 2)).repeat(TRIES, 0)

        def rate(origins: Array, numbers: Array) -> list[Array]:
            rounds = self._game.rounds.flatten(self._values.rounds(numbers, ceilings))
            play = fork if steps == 1 else fork.fork(np.arange(fork.n_envs))
            observations = play.offer(rounds)
            likely, after = chances(observations, states.repeat(TRIES, axis=0), play.on_offer())
            for _ in range(steps - 1):  # up to the round's last step, the policy is taken to do what is likeliest
                observations = play.step(likely.argmax(axis=1))
                likely, after = chances(observations, after, play.on_offer())
            deficits = self._next_deficits(observations)
            harms = (likely * (harm_of(deficits) + starving * deficits.max(axis=2))).sum(axis=1)
            return [harms, rounds, after]

        def vary(copies: Tries, refinement: int) -> Array:
            return self._near(copies.numbers[::TRIES], rng)

        first = self._first_tries(self._values.behind(engine)[envs], rng)
        rounds, after = climb(first, rate, vary, tries=TRIES, passes=1, variations=TRIES).facts
        return rounds, after

    def _ceilings(self, engine: Engine, envs: Array, keys: Array, rng: np.random.Generator) -> Array:
        """As in the search. A network's weak spots often lie where agents' values differ in size, so units do too."""
        ceilings = self._values.ceilings(engine, envs, rng)
        if not self._values.unbounded:
            return ceilings
        draws = episode_draws(keys, 3 + np.arange(1 + self._game.n_agents))
        units = 10 ** (-_UNIT_DIGITS * draws[:, 1:] * (1 - draws[:, :1] / _UNEQUAL).clip(0))
        return ceilings * np.where(self._game.by_agent(engine.scales()[envs]).max(axis=2) > 0, 1, units)

    def _first_tries(self, behind: Array, rng: np.random.Generator) -> Array:
        """A third are random, with many numbers at 0 or 1. The others are items that are hard to decide."""
        numbers = (1.3 * rng.random((len(behind), TRIES, *self._game.round_shape)) - 0.15).clip(0, 1)
        items = _dilemmas(behind, 2 * TRIES // 3, rng)
        if self._game.is_public:
            items = items[:, :, None] * self._values.cells
        elif numbers.ndim > items.ndim:  # the rows are items, and this one comes once or several times
            chances = np.linspace(1, 0.5, numbers.shape[2])[:, None]
            items = items[:, :, None] * (rng.random((*items.shape[:2], 1, 1)) < chances)
        numbers[:, TRIES // 3 :] = items
        return numbers.reshape(-1, *self._game.round_shape)

    def _near(self, best: Array, rng: np.random.Generator) -> Array:
        noise = np.einsum("t,bt...->bt...", _STEPS, rng.standard_normal((len(best), TRIES, *best.shape[1:])))
        if self._game.is_public:  # an outcome that is worthless to an agent stays so
            noise *= best[:, None] > 0
        return (best[:, None] + noise).clip(0, 1).reshape(-1, *best.shape[1:])
