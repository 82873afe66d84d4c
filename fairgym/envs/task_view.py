"""What a learner sees in a task: what each action would do to the deficits, free of units, and with no rule in it.

A deficit z, cut below at −2, is shown as z/(4 + |z|). A change c of one is shown as c/(1 + |c|).
"""

import math
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from fairgym.engine.params import compiled_dynamics
from fairgym.engine.settings import Settings
from fairgym.envs.spaces import revised
from fairgym.envs.tasks import Task
from fairgym.games import Dynamics, is_present
from fairgym.games.layout import Layout
from fairgym.jit import compilable, record
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym.theory.candidates import Candidates, make_candidates

LARGEST_SURPLUS = 2.0
HALF_WAY = 4.0  # the deficit that is shown as ½
_NEAR, _MIDDLE = 4, 16  # a forecast is summed up over the rounds up to each of these, and over the rest
_TASK, _SHAPES = "fairgym_task", "fairgym_shapes"  # attributes of the space, which saved models hold


class Sheet(NamedTuple):
    """Working space, and how many `n_facts` and `n_predicted` rounds an action has."""

    table: Array  # [actions, size]: the next deficits
    means: Array  # [m]: of each requirement, over the actions
    n_facts: int
    n_predicted: int


record(Sheet)


@compilable
def _shown(deficit: float) -> float:
    return deficit / (HALF_WAY + abs(deficit))


@compilable
def _write_deficits(game: Dynamics, candidates: Candidates, sheet: Sheet, out: Array) -> None:
    """Requirements come in the order of their mean next deficits, so no learner need find out that all are alike."""
    table, means, m = sheet.table, sheet.means, len(sheet.means)
    for action in range(game.n_actions):
        for q in range(game.size):
            table[action, q] = max(candidates.base[q], -LARGEST_SURPLUS)
        for k in range(candidates.after.shape[1]):
            table[action, candidates.touched[action, k]] = max(candidates.after[action, k], -LARGEST_SURPLUS)
    for k in range(m):
        total = 0.0
        for action in range(game.n_actions):
            total += table[action, candidates.tracked[k]]
        means[k] = total / game.n_actions
    for k in range(m):
        mean, rank = means[k], 0
        for other in range(m):
            rank += (means[other] > mean) | ((means[other] == mean) & (other < k))
        out[rank] = _shown(mean)
        for action in range(game.n_actions):
            change = table[action, candidates.tracked[k]] - mean
            out[m + action * m + rank] = change / (1 + abs(change))


@compilable
def _mean_prediction(game: Dynamics, observation: Array, agent: int, first: int, end: int) -> float:
    total = 0.0
    for ahead in range(first, end):
        total += observation[game.at.forecast + ahead * game.n_agents + agent]
    return total / max(1, end - first)


@compilable
def _write_facts(game: Dynamics, sheet: Sheet, observation: Array, out: Array) -> None:
    """For a game in which an action is an agent, with one requirement of her own."""
    unit = 1e-30
    for i in range(game.n_agents):
        unit = max(unit, observation[game.at.scale + i], observation[game.at.values + i])
    for i in range(game.n_agents):
        at = i * sheet.n_facts
        out[at] = observation[game.at.values + i] / unit
        out[at + 1] = _shown(sheet.table[i - 1 if i else 1, i])
        out[at + 2] = _shown(sheet.table[i, i])
        at += 3
        if game.at.trials >= 0:
            out[at] = observation[game.at.values + i]
            out[at + 1] = 1 / math.sqrt(1.0 + observation[game.at.trials + i])
            at += 2
        if game.at.forecast >= 0:
            near, middle = min(_NEAR, sheet.n_predicted), min(_MIDDLE, sheet.n_predicted)
            out[at] = is_present(game, observation, i)
            out[at + 1] = game.claim(i) / game.n_agents
            out[at + 2] = min(1.0, _mean_prediction(game, observation, i, 0, near) / unit)
            out[at + 3] = min(1.0, _mean_prediction(game, observation, i, near, middle) / unit)
            out[at + 4] = min(1.0, _mean_prediction(game, observation, i, middle, sheet.n_predicted) / unit)


def show(game: Dynamics, candidates: Candidates, sheet: Sheet, observations: Array, out: Array) -> None:
    for env in range(len(observations)):
        game.next_deficits(observations[env], candidates.base, candidates.after)
        _write_deficits(game, candidates, sheet, out[env])
        if sheet.n_facts:
            _write_facts(game, sheet, observations[env], out[env, (1 + game.n_actions) * len(sheet.means) :])


class TaskView:
    """Turns the game's observations […, size] into the task's, which lie in `space` and have the blocks of `layout`."""

    kind = "task"

    def __init__(self, settings: Settings, task: Task) -> None:
        if settings.game.name != task.arguments["game"]:
            raise Misfit(
                f"This policy reads the observation of the task {task.name}, which {settings.game.name} does not have. "
                f"Play it in {task.arguments['game']}."
            )
        game, shapes = settings.game, settings.layout.shapes
        n_facts = 3 + 2 * ("trials" in shapes) + 5 * ("forecast" in shapes) if task.welfare else 0
        m = game.n_requirements
        self.task = task
        self.step = self.kind, task.name, task.version
        self.layout = Layout({"deficits": (m,), "changes": (game.n_actions, m), "facts": (game.n_actions, n_facts)})
        self.space = revised(gym.spaces.Box(-1, 1, (self.layout.size,), np.float32))
        setattr(self.space, _TASK, self.step)
        setattr(self.space, _SHAPES, self.layout.shapes)
        sheet = Sheet(
            np.zeros((game.n_actions, game.dynamics.size)), np.zeros(m), n_facts, shapes.get("forecast", [0])[0]
        )
        self._game_layout = settings.layout
        self._show = game.kernel(show, compiled_dynamics(game, specialize=True), make_candidates(game), sheet)

    def __call__(self, observations: Array) -> Array:
        self._game_layout.check(batch := np.require(observations, np.float32, ("C", "W")))
        return self.of_checked(batch.reshape(-1, self._game_layout.size)).reshape(*batch.shape[:-1], -1)

    def of_checked(self, observations: Array) -> Array:
        out = np.empty((len(observations), self.layout.size), np.float32)
        self._show.run(observations, out)
        return out


def task_step_of(space: Any) -> tuple[Any, ...] | None:
    """The `step` of the view whose space this is, if it is a task's."""
    return getattr(space, _TASK, None)


def task_layout(space: Any) -> Layout:
    """The blocks of a task's observation: `deficits` [m], `changes` [actions, m] and `facts` [actions, columns].

    Args:
        space: The task's observation space.
    """
    if not hasattr(space, _SHAPES):
        raise ValueError("This is not the observation space of a task. Use an id such as fairgym/Robust-v0.")
    return Layout(getattr(space, _SHAPES))
