"""A search for a state and round that break local balance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine.engine import Engine
from fairgym.engine.settings import settings_of
from fairgym.games.base import Game
from fairgym.games.spec import LOTTERY_SPREAD
from fairgym.support import Array
from fairgym.support.checks import real_number, whole_number
from fairgym.support.pickling import pickled_by_name

TOLERANCE = 1e-7


@pickled_by_name
@dataclass(frozen=True)
class Imbalance:
    """A round that breaks local balance.

    Attributes:
        history: [rounds, …], the rounds before it. In Deferred, the items that waited at the start come first.
        actions: [rounds], how those were settled.
        values: [agents] or [outcomes, agents], the round itself.
        requirement: The name of the requirement that breaks it.
        deficit: That requirement's deficit before the round, in items, after memory has acted.
        reference_actions: The round's reference actions.
        next_deficits: [reference actions], what each makes of that deficit.
        needed_sigma2: The least σ² that would do. It is infinite where the deficit rises on average.
        sigma2: The σ² that was checked.
    """

    history: Array
    actions: list[int]
    values: Array
    requirement: str
    deficit: float
    reference_actions: list[int]
    next_deficits: Array
    needed_sigma2: float
    sigma2: float

    @override
    def __str__(self) -> str:
        def shown(numbers: Any) -> str:
            return np.array2string(np.asarray(numbers), precision=4, separator=", ").replace("\n", "")

        if np.isinf(self.needed_sigma2):
            reason = "On average it rises, so no shifts can sum to at most 0."
        else:
            reason = f"Shifts that sum to at most 0 need σ² ≥ {self.needed_sigma2:.4g}, but σ² is {self.sigma2:g}."
        rounds = zip(self.history[len(self.history) - len(self.actions) :], self.actions, strict=True)
        return "\n".join(
            [
                f"Local balance fails in round {len(self.actions) + 1}, for the requirement {self.requirement}.",
                *(f"  round {t}: {shown(values)}, action {action}" for t, (values, action) in enumerate(rounds, 1)),
                f"  round {len(self.actions) + 1}: {shown(self.values)}",
                f"The reference actions {self.reference_actions} take its deficit from {self.deficit:.4g} to "
                f"{shown(self.next_deficits)}. {reason}",
            ]
        )


def least_sigma2(
    deficits: Array, next_deficits: Array, weights: Array | None = None, spread: float | None = None
) -> Array:
    """The least σ² over shifts with z_k ≤ [z + Δ_k]+ and a mean of at most 0; `next_deficits` is [references, …].

    It must cover each Δ_k², and the mean square over the `spread`. That is by default the largest of the `weights`
    [references] or [references, episodes, 1], and with equal ones the quotient is ΣΔ².
    Each Δ_k has a floor, or none where z_k is 0. The best shifts are max(floor, −μ), for the least
    μ ≥ 0 that brings their mean to 0.
    """
    floors = np.where(next_deficits > TOLERANCE, next_deficits - deficits, -np.inf)
    weights = np.ones(len(floors)) if weights is None else weights / (spread or weights.max())
    weights = np.broadcast_to(weights.T, floors.T.shape).T
    order = np.argsort(-floors, axis=0)
    ordered = np.take_along_axis(floors, order, 0)
    weighing = np.take_along_axis(weights, order, 0)
    free = weighing[:0:-1].cumsum(axis=0)[::-1]
    excess = (weighing * ordered).cumsum(axis=0)
    mu = ((excess[:-1] - 1e-13 * (1 + deficits)) / free).max(axis=0, initial=0)  # small weights magnify rounding
    squares = np.maximum(floors, -mu) ** 2
    return np.where(excess[-1] > TOLERANCE, np.inf, np.maximum((weights * squares).sum(axis=0), squares.max(axis=0)))


def _random_rounds(game: Game, rng: np.random.Generator, count: int) -> Array:
    """Corners, inner points and rounds valued alike, with sudden changes of size where the game allows."""
    shape = (count, *game.round_shape)
    each = (count, *[1] * len(game.round_shape))
    kind = rng.integers(4, size=each)
    inner = rng.random(shape)
    units = np.select([kind == 0, kind == 1], [inner.round(), rng.random(each).round(1)], inner.round(2))
    if len(members := game.spec.value_set):
        return members[(units * (len(members) - 1)).round().astype(int)]
    if game.spec.largest_value < 1e9:
        return units * game.spec.largest_value
    return units * 10.0 ** (rng.integers(-2, 3, size=shape) * (kind == 3))


def _references(game: Game, engine: Engine, present: Array) -> tuple[Array, Array | None, float | None]:
    """The reference actions [references, episodes] of the waiting rounds, and `least_sigma2`'s last two arguments."""
    if (lotteries := game.fair_lotteries(np.nan_to_num(engine.waiting_rounds()))) is not None:
        return np.indices(lotteries.T.shape)[0], lotteries.T[..., None].clip(1e-12), LOTTERY_SPREAD
    if (weights := game.reference_weights(engine.settings.layout.split(engine.observe()))) is not None:
        spreads = weights[:, : game.n_agents].max(axis=1, keepdims=True).clip(1e-12)
        return np.indices(weights.T.shape)[0], (weights / spreads).T[..., None].clip(1e-12), 1.0
    references = np.array([game.reference_actions(values) for values in engine.flat_rounds()]).T
    return (
        references if present.all() else references[present],
        game.fair_shares[present] if game.unequal else None,
        None,
    )


def check_local_balance(
    env: Any, *, episodes: int = 64, rounds: int = 40, seed: int = 0, sigma2: float | None = None
) -> Imbalance | None:
    """Play random episodes, and return the earliest round that breaks local balance. Print it to read why.

    None means that the search found no break, which is evidence and not proof.

    Args:
        env: The environment, whose game, memory, entitlements and absences are checked.
        episodes: How many to play.
        rounds: The length of each.
        seed: The same seed repeats the search.
        sigma2: The σ² to check, in place of the game's own.
    """
    settings = settings_of(env)
    game = settings.game
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    sigma2 = game.spec.sigma2 if sigma2 is None else real_number("sigma2", sigma2, 0)
    engine = Engine(settings, whole_number("episodes", episodes, 1), external_rounds=True)
    engine.reset(range(episodes))
    leanings = rng.dirichlet(np.full(game.n_actions, 0.5), episodes).cumsum(axis=1)  # unfair play reaches far states
    history: list[Array] = []
    taken: list[Array] = []
    for _ in range(whole_number("rounds", rounds, 1)):
        history.append(game.rounds.made_valid(_random_rounds(game, rng, episodes)))
        present = game.rounds.draw_presence(rng)
        history[-1][..., np.flatnonzero(~present)] = np.nan
        engine.offer(game.rounds.flatten(history[-1]))
        for step in range(game.spec.steps):
            playing = engine.steps_taken() == step
            references, weights, spread = _references(game, engine, present)
            fork = engine.fork(np.tile(np.arange(episodes), len(references)))
            fork.step(np.ascontiguousarray(references.ravel(), dtype=np.int64))
            now = engine.deficits() * engine.gammas()[:, None]
            after = fork.deficits().reshape(len(references), episodes, -1)
            needed = least_sigma2(now, after, weights, spread)
            needed[~playing] = 0
            if needed.max() > sigma2 * (1 + TOLERANCE):
                episode, q = np.unravel_index(needed.argmax(), needed.shape)
                return Imbalance(
                    history=np.concatenate([game.rounds.opening(), np.array(history)[:-1, episode]]),
                    actions=[int(actions[episode]) for actions in taken],
                    values=history[-1][episode],
                    requirement=game.requirement_names(settings.agent_names)[q],
                    deficit=float(now[episode, q]),
                    reference_actions=references[:, episode].tolist(),
                    next_deficits=after[:, episode, q],
                    needed_sigma2=float(needed[episode, q]),
                    sigma2=sigma2,
                )
            taken.append((rng.random((episodes, 1)) > leanings[:, :-1]).sum(axis=1))
            engine.step(taken[-1], playing=playing if step else None)
    return None
