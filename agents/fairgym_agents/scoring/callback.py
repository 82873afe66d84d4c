"""The curve of the score during training with Stable-Baselines3."""

import time
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback
from typing_extensions import override

from fairgym.engine import settings_of
from fairgym.envs import Task, task_named
from fairgym.support.checks import whole_number
from fairgym_agents.factory import make_policy
from fairgym_agents.learned.entries import Figures
from fairgym_agents.learned.following import undisturbed
from fairgym_agents.scoring.contestants import for_test, own_task
from fairgym_agents.scoring.figures import measure

SHARE = 0.18  # of the time of training, that scoring may take
HARDER = 3  # times as long as an untrained network may a trained one take to score


def quick_figures(model: Any, task: Task) -> Figures:
    """Training goes on as it would have without this."""
    with undisturbed(model.policy):
        return measure(for_test(model, task), task, quick=True)


class ScoreCallback(BaseCallback):
    """Logs a quick score as `score/quick`, at the start of training, at its end, and now and then between.

    The quick search is weaker than the test's, so report the figure of `score`. The model keeps the curve as
    `score_curve`, also in its zip. `plot_learning` draws it, and an entry stores it.

    Args:
        task: A task's name or id. By default it is the one that the model trains on.
        every: The steps between two scores. By default there are as many as fit in a fifth of the training's time,
            but at least the first and the last.
        verbose: With 1, each score is printed.

    Attributes:
        curve: Pairs of steps and scores.
    """

    def __init__(self, task: str | None = None, every: int | None = None, verbose: int = 0) -> None:
        super().__init__(verbose)
        self.task = None if task is None else task_named(task)
        self.curve: list[list[float]] = []
        self._every = None if every is None else whole_number("every", every, 1)
        self._began = self._spent = self._expected = 0.0

    @override
    def _on_training_start(self) -> None:
        model: Any = self.model
        self.task = self.task or own_task(make_policy(model, settings_of(self.training_env)))
        if self.task is None:
            raise ValueError(
                "This model trains on no task. Name the one to score it on, as in ScoreCallback('Robust')."
            )
        self.curve[:] = [point for point in getattr(model, "score_curve", ()) if point[0] < model.num_timesteps]
        model.score_curve, model.score_task = self.curve, self.task.id
        self._began, self._spent = time.perf_counter(), 0.0
        self._score()

    @override
    def _on_rollout_start(self) -> None:
        if self._every:
            is_due = self.model.num_timesteps >= self.curve[-1][0] + self._every
        else:  # which leaves time for the last score
            is_due = self._spent + 2 * self._expected <= SHARE * (time.perf_counter() - self._began - self._spent)
        if is_due:
            self._score()

    @override
    def _on_step(self) -> bool:
        return True

    @override
    def _on_training_end(self) -> None:
        self._score()
        self.logger.dump(self.model.num_timesteps)

    def _score(self) -> None:
        steps = self.model.num_timesteps
        if self.curve and self.curve[-1][0] == steps:
            return
        assert self.task is not None
        began = time.perf_counter()
        figures = quick_figures(self.model, self.task)
        self.curve.append([steps, score := figures.score_in(self.task)])
        for name, figure in (figures.means() | {"quick": score}).items():
            self.logger.record(f"score/{name}", figure)
        if self.verbose:
            print(f"{steps:,} steps: quick score {score:.2f}")
        seconds = time.perf_counter() - began
        self._expected = max(self._expected, seconds * (1 if steps else HARDER))
        self._spent += seconds
