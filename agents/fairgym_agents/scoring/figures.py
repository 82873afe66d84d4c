"""A task's test: the figures behind a policy's score. The policy reads the game's own observations."""

from typing import Any

import numpy as np

from fairgym.engine import Settings, engine_for
from fairgym.envs import Task
from fairgym.jit import foreseeing
from fairgym.support import Array
from fairgym_agents.attacks import effort
from fairgym_agents.attacks.driver import EPISODES, Driver
from fairgym_agents.attacks.quick import quick_peak
from fairgym_agents.attacks.search import Budget, Search
from fairgym_agents.attacks.target import Progress, Target, own_copy
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.learned.entries import Figures


def settings_for(task: Task) -> Settings:
    return Settings(**{**task.arguments, "adversary": task.stream, "reward": None})


def _target(policy: Any, task: Task, on_progress: Progress = lambda share, step: None) -> Target:
    target = Target(policy, settings_for(task), on_progress=on_progress)
    if not target.deterministic:
        raise _draws_at_random(policy, task)
    return target


def _draws_at_random(policy: Any, task: Task) -> ValueError:
    return ValueError(
        f"{task.name} asks for a deterministic policy, and {getattr(policy, 'name', type(policy).__name__)} draws at "
        "random. Let it take its likeliest action, or attack it with compare."
    )


def check_plays(policy: Any, task: Task) -> None:
    """Refuse, before long work, a policy that the test cannot take."""
    if task.peak:
        _target(policy, task)
    else:
        CheckedPolicy(policy, settings_for(task))


def _worst_case(policy: Any, task: Task, quick: bool, on_progress: Progress) -> tuple[float, Array | None]:
    """Unless it is `quick`, the peak and the stream that `best-response` finds with the task's effort and seed."""
    target = _target(policy, task, on_progress)
    seeds = effort.episode_seeds(task.seed, EPISODES)
    rounds = int(target.settings.horizon)
    if quick:
        return quick_peak(target, rounds, seeds[0]), None
    driver = Driver(target, rounds, seeds[0], seeds, Budget(task.effort * effort.STEPS))
    if not driver.search(rounds, driver.budget, None):
        raise _draws_at_random(policy, task)
    assert driver.best is not None
    return driver.best.peak, driver.best.stream


def replayed_peak(policy: Any, task: Task, stream: Array) -> float:
    return Search(_target(policy, task), len(stream), 0).replay(stream, "a replay").peak


def on_test_stream(policy: Any, task: Task, episodes: int) -> Figures:
    """The episodes that `compare` plays for the task's stream and seed."""
    settings = settings_for(task)
    checked = CheckedPolicy(own_copy(policy), settings)
    engine = engine_for(settings, episodes)
    observations = engine.reset(effort.episode_seeds(task.seed, episodes))
    delivered, best, peaks = np.zeros((3, episodes))
    state = None
    while not engine.n_ended:
        actions, state = checked.act(engine, None, observations, state)
        observations = engine.step(actions)
        delivered += engine.report().welfare
        best += engine.best_welfares()
        peaks = np.maximum(peaks, engine.max_deficits())
    return Figures(welfares=delivered / best, peaks=peaks)


@foreseeing()
def measure(policy: Any, task: Task, quick: bool = False, on_progress: Progress = lambda share, step: None) -> Figures:
    figures = Figures()
    if task.welfare:
        figures = on_test_stream(policy, task, task.episodes)
    if task.peak:
        peak, stream = _worst_case(policy, task, quick, on_progress)
        figures = figures._replace(worst_peak=peak, stream=stream)
    return figures
