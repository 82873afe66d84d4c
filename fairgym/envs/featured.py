"""A view of observations as a few numbers for each action, which are the same in every game, whatever its size."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from typing_extensions import override

from fairgym.engine.settings import Settings
from fairgym.envs.spaces import revised
from fairgym.games import Dynamics, is_on_offer, welfare_share
from fairgym.jit import compilable, square
from fairgym.support import Array
from fairgym.support.pickling import Pickled
from fairgym.theory.candidates import Candidates, make_candidates

# Saved weights depend on all of this file: a change needs a new version of the policy format.
OFFERED, PRIORITY, SQUARES, SHORTFALL, BEHIND, LEAD, RELIEF, WELFARE_SHARE = range(N_COLUMNS := 8)
# All but the first two fade out while the largest deficit rises from CALM to TENSE. A network that still saw what is
# at stake would learn to trade small items for welfare at any deficit, and so let deficits grow in step with time.
CALM, TENSE = 1.0, 2.0
_SHORT_MEMORY = 0.2  # where √(1 − γ²) is above this, deficits stay smaller, and both levels shrink in proportion
_MEAN_WEIGHT = 1.5
_LARGEST_SURPLUS = 2.0  # a larger one looks the same, so that no stream leads far from the states of training
_MARK = "fairgym_features"  # an attribute of the space


@compilable
def _powers(deficit: float, top: float, per_agent: float) -> tuple[float, float]:
    """The low power and the power 16 of a deficit, in units of about the largest."""
    z = max(deficit, 0.0) / top
    return z * (z if per_agent > 1 else math.sqrt(math.sqrt(z))), square(square(square(square(z))))


@compilable
def _danger(low_mean: float, high_sum: float, per_agent: float) -> float:
    """A smooth maximum of the largest deficit, and of a multiple of the power mean of order 1.25.

    With several requirements `per_agent`, fewer of them can be large at once. So the multiple grows, and the order
    is 2. With 1.25, a search drives envy two thirds higher.
    """
    mean = _MEAN_WEIGHT * math.sqrt(per_agent) * max(low_mean, 0.0) ** (0.5 if per_agent > 1 else 0.8)
    return (max(high_sum, 0.0) + square(square(square(square(mean))))) ** (1 / 16)


@compilable
def _weigh(
    game: Dynamics, candidates: Candidates, action: int, top: float, low_mean: float, high_sum: float, out: Array
) -> None:
    """Write the deficit of those whom it serves, their relief, and how far the danger and the squares fall."""
    per_agent = len(candidates.tracked) / game.n_agents
    before = _danger(low_mean, high_sum, per_agent)
    weights = behind = relief = squares = 0.0
    for k in range(candidates.after.shape[1]):
        base, after = candidates.base[candidates.touched[action, k]], candidates.after[action, k]
        fall = min(max(base - after, 0.0), 1.0)
        weight = fall + 1e-6 * (after <= base) + 1e-12  # where no deficit falls, those count that do not rise
        weights, behind, relief = weights + weight, behind + weight * max(base, -_LARGEST_SURPLUS), max(relief, fall)
        squares += square(max(base, 0.0)) - square(max(after, 0.0))
        (old_low, old_high), (new_low, new_high) = _powers(base, top, per_agent), _powers(after, top, per_agent)
        low_mean, high_sum = low_mean + (new_low - old_low) / len(candidates.tracked), high_sum + (new_high - old_high)
    out[BEHIND], out[RELIEF], out[SQUARES] = behind / weights, relief, squares
    out[PRIORITY] = before - _danger(low_mean, high_sum, per_agent)


@compilable
def _share_of_best(game: Dynamics, weighed: Array, column: int, factor: float, out: Array) -> float:
    """Write each action's fall as a share of the best one, and return that. A rise shifts the zero."""
    least, most = 0.0, -math.inf
    for action in range(game.n_actions):
        if weighed[action, OFFERED]:
            least, most = min(least, weighed[action, column]), max(most, weighed[action, column])
    for action in range(game.n_actions):
        if weighed[action, OFFERED]:
            share = (weighed[action, column] - least) / (most - least) if most - least > 1e-12 else 1.0
            out[action, column] = factor * share
    return most


@compilable
def _sharpen(game: Dynamics, calm: float, shown: Array) -> None:
    """Fill in what has faded, so that the action with the highest priority looks best in every respect."""
    best = 0
    for action in range(game.n_actions):
        best = action if shown[action, PRIORITY] > shown[best, PRIORITY] else best
    for action in range(game.n_actions):
        shown[action, PRIORITY] *= calm
    for column in range(PRIORITY, N_COLUMNS):
        shown[best, column] += 0.0 if column == SHORTFALL else 1 - calm


def describe(
    game: Dynamics, candidates: Candidates, weighed: Array, sharp: bool, observations: Array, out: Array
) -> None:
    for env in range(len(observations)):
        observation, count = observations[env], len(candidates.tracked)
        game.next_deficits(observation, candidates.base, candidates.after)
        top = mean = low_mean = high_sum = 0.0
        for q in candidates.tracked:
            top = max(top, candidates.base[q])
        for q in candidates.tracked:
            low, high = _powers(candidates.base[q], top + 0.5, count / game.n_agents)
            mean, low_mean, high_sum = (
                mean + max(candidates.base[q], 0.0) / count,
                low_mean + low / count,
                high_sum + high,
            )
        most_value, worthless = -math.inf, True
        for action in range(game.n_actions):
            own = weighed[action]
            _weigh(game, candidates, action, top + 0.5, low_mean, high_sum, own)
            own[BEHIND] = -_LARGEST_SURPLUS if action == game.nobody else own[BEHIND]
            own[OFFERED] = is_on_offer(game, observation, action)
            own[WELFARE_SHARE] = game.delivered(observation[game.at.values :], action)
            if own[OFFERED]:
                most_value, worthless = max(most_value, own[WELFARE_SHARE]), worthless and own[WELFARE_SHARE] == 0
        shortness = math.sqrt(max(1 - square(np.float64(observation[game.at.memory])), 0.0)) / _SHORT_MEMORY
        calm = min(max((TENSE - top * max(shortness, 1.0)) / (TENSE - CALM), 0.0), 1.0)
        _share_of_best(game, weighed, PRIORITY, 1.0, out[env])
        best_fall = _share_of_best(game, weighed, SQUARES, calm, out[env])
        for action in range(game.n_actions):
            own, shown = weighed[action], out[env, action]
            if own[OFFERED]:
                shown[OFFERED], shown[SHORTFALL] = 1.0, calm * (1 - 1 / (1 + (best_fall - own[SQUARES])))
                shown[BEHIND], shown[RELIEF] = calm * own[BEHIND] / (1 + abs(own[BEHIND])), calm * own[RELIEF]
                shown[LEAD] = calm * (max(own[BEHIND], 0.0) - mean) / (top + 0.5)
                shown[WELFARE_SHARE] = calm * (1.0 if worthless else welfare_share(own[WELFARE_SHARE], most_value))
        if sharp:
            _sharpen(game, calm, out[env])


class ActionFeatures(Pickled):
    """Turns observations […, size] into flat features in `space`. An action that is not on offer has zeros.

    `sharp` features fade into a mark on the action with the highest priority. A network that scores each action alike
    can learn to follow that priority unaided. Any other fails on patterns of priorities that its training never had.
    """

    kind = "featured"
    step = (kind,)
    n_columns = N_COLUMNS

    rebuilt = ("_made_from", "_layout", "_shape", "_describe", "space")

    def __init__(self, settings: Settings, sharp: bool = True) -> None:
        self._made_from = {"arguments": settings.arguments_for_policy(), "sharp": sharp}
        game, self._layout = settings.game, settings.layout
        self._shape = game.n_actions, N_COLUMNS
        given = game.dynamics, make_candidates(game), np.zeros(self._shape), sharp
        self._describe = game.kernel(describe, *given, work=game.n_actions)
        self.space = revised(gym.spaces.Box(-1, 1, (math.prod(self._shape),), np.float32))
        setattr(self.space, _MARK, True)

    @override
    def _stored(self) -> dict[str, Any]:
        return self._made_from

    @override
    def _rebuild(self, arguments: dict[str, Any] | None = None, sharp: bool = True) -> None:
        if arguments is not None:
            ActionFeatures.__init__(self, Settings(**arguments), sharp)

    @staticmethod
    def shows(space: Any) -> bool:
        """Whether this is the space of some game's features."""
        return hasattr(space, _MARK)

    def __call__(self, observations: Array) -> Array:
        self._layout.check(batch := np.require(observations, np.float32, ("C", "W")))
        return self.of_checked(batch.reshape(-1, self._layout.size)).reshape(*batch.shape[:-1], *self.space.shape)

    def of_checked(self, observations: Array) -> Array:
        """[B, actions, N_COLUMNS]."""
        out = np.zeros((len(observations), *self._shape), np.float32)
        self._describe.run(observations, out)
        return out
