"""Beam search for a breaking stream, in any game.

Each round tries many rounds on every kept state, and then varies the best of those again and
again. The variations matter: the rounds that hurt most lie right where the policy changes its mind.
"""

from collections.abc import Callable

import numpy as np

from fairgym import loop
from fairgym.engine import Engine
from fairgym.jit import Array
from fairgym_agents.attacks.guides import Guide
from fairgym_agents.attacks.target import Target, take_state, trace_back

FIRST_TRIES, VARIATIONS, PASSES = 96, 32, 4
_MOST_NUMBERS = 2**25  # in the observations of one batch


def _first_tries(target: Target, rng: np.random.Generator, count: int) -> Array:
    """Indices into the alphabet [count, FIRST_TRIES, …]: many values at the top, where a miss hurts most."""
    game, top = target.settings.game, len(target.alphabet) - 1
    each = (count, FIRST_TRIES, *[1] * len(game.round_shape))
    shape = (count, FIRST_TRIES, *game.round_shape)
    spread = 1 - rng.random(shape) * rng.choice([0.25, 0.5, 1.0], each)
    units = np.where(rng.random(shape) < rng.random(each), 1.0, spread * (rng.random(shape) > 0.1 * rng.random(each)))
    units[:, 0] = 1
    if len(game.round_shape) == 2:  # most tables give each agent one outcome of her own
        own = np.arange(game.n_actions)[:, None] == np.arange(game.n_agents) % game.n_actions
        units *= own | (np.arange(FIRST_TRIES) % 4 == 3)[:, None, None]
    return np.rint(units * top).astype(np.int32)


def _varied(tries: Array, top: int, rng: np.random.Generator, reach: float) -> Array:
    tries = np.repeat(tries, VARIATIONS, axis=0)
    moving = rng.random(tries.shape) < 2 / (1 + tries[0].size)
    steps = np.ceil(top * reach * rng.random(tries.shape) ** 2) * (2 * rng.integers(2, size=tries.shape) - 1)
    return (tries + moving * steps).clip(0, top).astype(np.int32)


def _best_distinct(scores: Array, room: Array, width: int) -> Array:
    """The best states, but only one of those that look alike, or the beam would be one state's neighbours."""
    order = np.argsort(scores, kind="stable")[: 24 * width]
    looks = np.sin(1000 * np.floor(32 * room[order].clip(max=1e6))).sum(axis=1).round(9)
    return order[np.sort(np.unique(looks, return_index=True)[1])[:width]]


def beam_search(
    target: Target, guide: Guide, width: int, most_rounds: int, rng: np.random.Generator, tell: Callable[[Engine], None]
) -> Array | None:
    """A stream of at most `most_rounds` that breaks the policy, or None. `tell` sees each round's beam."""
    width = max(
        1,
        min(width, _MOST_NUMBERS // (FIRST_TRIES * target.settings.layout.size * (1 + target.settings.memory.window))),
    )
    beam, state, top = target.start(1), None, len(target.alphabet) - 1
    history: list[tuple[Array, Array]] = []

    def attempt(parents: Array, tries: Array) -> tuple[Engine, object]:
        children = beam.fork(parents)
        return children, target.respond(children, target.alphabet[tries], take_state(state, parents, beam.n_envs))

    for _ in range(most_rounds):
        starts = np.arange(beam.n_envs) if history else np.zeros(width, dtype=int)
        parents = np.repeat(starts, FIRST_TRIES)
        tries = _first_tries(target, rng, len(starts)).reshape(-1, *target.settings.game.round_shape)
        for refinement in range(1 + PASSES):
            tell(beam)
            children, _ = attempt(parents, tries)
            broken = children.state.flags[loop.TERMINATED]
            if broken.any():
                return trace_back(history, parents[broken.argmax()], target.alphabet[tries[broken.argmax()]])
            room = target.slack - children.signed_deficits()
            kept = _best_distinct(guide(room), room, width)
            parents, tries = parents[kept], tries[kept]
            if refinement < PASSES:
                parents = np.concatenate([parents, np.repeat(parents, VARIATIONS)])
                tries = np.concatenate([tries, _varied(tries, top, rng, 0.5 / (1 + refinement))])
        beam, state = attempt(parents, tries)
        history.append((parents, target.alphabet[tries]))
    return None
