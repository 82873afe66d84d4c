"""The engine under `reports`: it counts the true values, and observes a second engine that plays the reported ones."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine.engine import Engine
from fairgym.engine.params import compiled_dynamics
from fairgym.engine.settings import Settings
from fairgym.features.reports import TRUTHFUL, Reports, report_rounds, reported_rounds
from fairgym.jit import Kernel
from fairgym.support import Array

_SHOWN = "shown/"  # starts the stored names of the second engine's arrays


class ReportedEngine(Engine):
    """Every observation is that of `shown`, and every other reading is the true one."""

    def __init__(self, settings: Settings, n_envs: int, reports: Reports, **options: Any) -> None:
        super().__init__(settings, n_envs, **options)
        self._reports = reports
        self._report_rounds = Kernel(report_rounds)
        specialize = options.get("specialize", False)
        self._show(Engine(settings.paying(None), n_envs, external_rounds=True, specialize=specialize))

    def _show(self, shown: Engine) -> None:
        """Tie an engine to this one's arrays. Its episodes then end only when these do."""
        source = self._reports.source(self.settings.game, self._state)
        shown._params = shown._params._replace(source=source, horizon=np.inf, slack=np.inf)
        shown._warned = True  # this engine warns of an action that is not on offer
        shown._gather()
        self._shown = shown
        self._fields = self.settings.game.state_layout.split(shown._state.game_state)

    @property
    @override
    def shown(self) -> Engine:
        return self._shown

    @override
    def where_proved(self, bounds: Any, ahead: bool = False) -> Any:
        misled = self._fields["misled"] + ahead * self._fields["untrue"]
        return np.where(misled[:, 0] > 0, np.inf, bounds)

    def tell(self, reports: Array, marked: Any = ...) -> Array:
        """Replace the reports of the `marked` waiting rounds by these [count, …], and observe."""
        truth = self.flat_rounds()[marked]
        flat = reported_rounds(self.settings.game, truth, reports)
        self._shown._state.values[marked, : flat.shape[1]] = flat
        self._fields["untrue"][marked, 0] = (flat != truth).any(axis=1)
        return self._shown.observe()

    def _ask_function(self, marked: Array | None, observations: Array) -> Array:
        """Have a user's function report the new rounds, once each. No round follows the last of the data."""
        if self._reports.function is None:
            return observations
        marked = np.ones(self.n_envs, dtype=bool) if marked is None else marked.copy()
        for env in np.flatnonzero(self.ended()):
            marked[env] &= not self._params.source.has_run_out(self._state, env)
        return self.tell(self._reports.of(self.waiting_rounds(), marked), marked) if marked.any() else observations

    def _report_anew(self, marked: Any) -> Array:
        """For true rounds that were replaced."""
        chosen = np.zeros(self.n_envs, dtype=bool)
        chosen[marked] = True
        dynamics = compiled_dynamics(self.settings.game, specialize=False)
        self._report_rounds.run(self._shown._params.source, dynamics, self._shown._state, chosen)
        return self._ask_function(chosen, self._shown.observe())

    @override
    def reset(self, seeds: Sequence[int | None] = (), marked: Array | None = None) -> Array:
        started = self.started
        with self.undoing(restarting=True) if self._can_stop_halfway() else contextlib.nullcontext():
            super().reset(seeds, marked)
            self.started = started
            observations = self._ask_function(marked, self._shown.reset(marked=marked))
        self.started = True
        return observations

    @override
    def start_at(self, row: int, marked: Any = ..., streams: Array | None = None) -> Array:
        with self.undoing(restarting=False):
            super().start_at(row, marked, streams)
            return self._report_anew(marked)

    @override
    def step(self, actions: Array, restarts: bool = False, playing: Array | None = None) -> Array:
        if playing is None and not self._can_stop_halfway():
            self._run(actions, restarts)
            return self._shown._run(actions, restarts)
        with self.undoing(restarting=restarts and self.n_ended > 0):
            super().step(actions, restarts, playing)
            return self._ask_function(playing, self._shown.step(actions, restarts, playing))

    @override
    def step_one(self, actions: Array) -> tuple[Array, Any, bool, bool, dict[str, Any]]:
        return self._with_results(self.step(actions))

    @override
    def observe(self) -> Array:
        super().observe()  # which also prepares the true round
        return self._shown.observe()

    @override
    def offer(self, values: Array, forecasts: Array | None = None) -> Array:
        super().offer(values, forecasts)
        return self._report_anew(...)

    @override
    def fork(self, envs: Array) -> Engine:
        fork = super().fork(envs)
        assert isinstance(fork, ReportedEngine)
        fork._show(self._shown.fork(envs))
        return fork

    @override
    def arrays(self, whole_window: bool = True, slots: list[int] | None = None) -> dict[str, Array]:
        shown = {_SHOWN + name: array for name, array in self._shown.arrays(whole_window, slots).items()}
        return super().arrays(whole_window, slots) | shown

    @override
    def restore(self, snapshot: dict[str, Any]) -> None:
        self._shown.restore({name.removeprefix(_SHOWN): one for name, one in snapshot.items() if _SHOWN in name})
        super().restore(snapshot)

    @override
    def _can_stop_halfway(self) -> bool:
        return self._reports.function is not None or super()._can_stop_halfway() or self._shown._can_stop_halfway()

    @override
    @contextlib.contextmanager
    def undoing(self, restarting: bool) -> Iterator[None]:
        with super().undoing(restarting), self._shown.undoing(restarting):
            yield


def engine_for(settings: Settings, n_envs: int, **options: Any) -> Engine:
    """The engine in which a policy plays. A plain `Engine` shows the values that it counts, whatever the settings."""
    if settings.reports is None:
        return Engine(settings, n_envs, **options)
    return ReportedEngine(settings, n_envs, settings.reports, **options)


def truthful_engine(settings: Settings, n_envs: int, reward: Any) -> ReportedEngine:
    """An engine with this reward, in which all tell the truth unless `tell` says otherwise."""
    arguments = settings.arguments()
    arguments.update(reports=TRUTHFUL, reward=reward)
    settings = Settings(**arguments)
    assert settings.reports is not None
    return ReportedEngine(settings, n_envs, settings.reports)
