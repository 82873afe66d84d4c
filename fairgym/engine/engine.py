"""A batch of episodes. It owns the state, and calls the compiled loop and the user's Python parts."""

import collections
import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fairgym.adversaries.draws import EPISODES
from fairgym.engine import loop, replay, snapshots
from fairgym.engine.params import Params, compiled_dynamics, make_params, make_state
from fairgym.engine.python_parts import PythonParts
from fairgym.engine.reading import Report, info_of
from fairgym.engine.settings import Settings
from fairgym.engine.standings import Standings, note_standings
from fairgym.jit import Kernel
from fairgym.state import A_RESTART, A_ROUND, NOTHING, State, filled_window, take_envs
from fairgym.support import Array

_OBSERVED, _ACTION = np.dtype(np.float32), np.dtype(np.int64)
_NO_ACTIONS = np.zeros(0, _ACTION)


def checked_actions(actions: Any, n_envs: int) -> Array:
    """A user's actions as `Engine.step` takes them. Their range is checked there."""
    if type(actions) is np.ndarray and actions.dtype is _ACTION and actions.shape == (n_envs,):
        return actions if actions.flags.carray else actions.copy()
    array = np.asarray(actions)
    if array.dtype.kind not in "iu" or array.shape != (n_envs,):
        raise ValueError(f"Give {n_envs} whole numbers as actions, one for each environment, not {actions!r:.200}.")
    return np.array(array, dtype=np.int64)


class Engine(PythonParts):
    """Every step returns fresh observations [B, size], and `report` tells the rest.
    `n_ended` counts the episodes that stand ended.

    With `external_rounds` there is no adversary: the caller gives each round to `offer`. A `time_limit` truncates
    episodes without changing the horizon that adversaries and policies know. With `specialize`, the kernel has its
    sizes compiled in, and holds only the common parts if those will do. That pays for a batch that plays for long.
    A single environment, and a program that plays many settings, are better off with one kernel for all.
    """

    def __init__(
        self,
        settings: Settings,
        n_envs: int,
        external_rounds: bool = False,
        time_limit: float = np.inf,
        specialize: bool = False,
    ) -> None:
        settings.check_size(n_envs)
        self.settings, self.n_envs, self.n_ended, self.started = settings, n_envs, 0, False
        game = settings.game
        self._dynamics = compiled_dynamics(game, specialize)
        self._params = make_params(settings, external_rounds, time_limit, specialize)
        self._state = make_state(settings, n_envs)
        self._take_parts(external_rounds)
        self._advance = Kernel(loop.advance)
        self._read_offers = Kernel(loop.read_offers, compiled_dynamics(game, specialize=False))
        self._replace_actions = Kernel(loop.replace_actions, compiled_dynamics(game, specialize=False))
        self._note_standings = Kernel(note_standings, compiled_dynamics(game, specialize=False))
        self._warned = False
        self._plain = not (settings.cost or settings.reward.is_vector or game.spec.reports_replaced or game.spec.info)
        self._gather()

    def _gather(self) -> None:
        """Collect what every step passes to the kernel."""
        self._advance = self._advance.given(self._dynamics, self._params, self._state)
        self._shape = self.n_envs, self.settings.layout.size
        self._outputs = self._state.step_outputs.reshape(-1)

    def reset(self, seeds: Sequence[int | None] = (), marked: Array | None = None) -> Array:
        """Restart the `marked` environments, or all. One without a seed goes on in its own stream."""
        marked = np.ones(self.n_envs, dtype=bool) if marked is None else marked
        with self.undoing(restarting=True) if self._can_stop_halfway() else contextlib.nullcontext():
            for env, seed in enumerate(seeds):
                if seed is not None and marked[env]:
                    self._state.rng_keys[env, EPISODES] = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
            self._state.scalars["awaits"][marked] = A_RESTART
            observations = self._run(_NO_ACTIONS, False)
            if not self.all_compiled:
                self._draw_rounds(marked, resetting=True)
                observations = self.observe()
        self.started = True
        return observations

    def start_at(self, row: int, marked: Any = ..., streams: Array | None = None) -> Array:
        """Move fresh episodes of a replay to a checked row of the streams that they drew, or of `streams`."""
        data, own, fields = self.settings.replay, self._state.adversary_state, replay.FIELDS
        assert data is not None
        if streams is None:
            streams = np.searchsorted(data.spans[:, 0], own[marked, fields.first_row], side="right") - 1
        first, length = data.spans[streams].T
        own[marked, fields.first_row], own[marked, fields.rows_left] = first + row, length - row
        self._state.scalars["awaits"][marked] = A_ROUND
        self._run(_NO_ACTIONS, False)
        return self.observe()

    def asked_start(self, options: dict[str, Any] | None) -> int | None:
        """The row that the options of a reset name, checked."""
        data = self.settings.replay
        return data.checked_start(options["start"]) if data and options and "start" in options else None

    def reseed(self, generator: np.random.Generator) -> None:
        """Reseed from `generator`, also in the episodes that are in play."""
        self._state.rng_keys[:] = generator.integers(2**64, size=self._state.rng_keys.shape, dtype=np.uint64)
        self._generators = {}

    def step(self, actions: Array, restarts: bool = False, playing: Array | None = None) -> Array:
        """Play `actions`, a contiguous int64 array [B], also past an episode's end.

        With `restarts`, an episode that has ended ignores its action, and starts anew. Only the environments that are
        `playing` move, by default all.
        """
        if self.all_compiled and self._advance.is_compiled and playing is None:
            return self._run(actions, restarts)
        with self.undoing(restarting=restarts and self.n_ended > 0):
            if playing is not None:
                self._state.scalars["awaits"][~playing] = NOTHING
            return (
                self._run(actions, restarts) if self.all_compiled else self._run_with_python(actions, restarts, playing)
            )

    def step_one(self, actions: Array) -> tuple[Array, Any, bool, bool, dict[str, Any]]:
        """`step` for a batch of one, with the results as Gymnasium gives them."""
        observations = (
            self._run(actions, False) if self.all_compiled and self._advance.is_compiled else self.step(actions)
        )
        if not self._plain:
            return self._with_results(observations)
        reward, deficit, bound, welfare = self._outputs.tolist()
        terminated, truncated = self._state.step_flags[:, 0].tolist() if self.n_ended else (False, False)
        return observations[0], reward, terminated, truncated, info_of(deficit, bound, welfare)

    def _with_results(self, observations: Array) -> tuple[Array, Any, bool, bool, dict[str, Any]]:
        report = self.report_of(0)
        return observations[0], report.reward, report.terminated, report.truncated, report.info()

    def step_and_restart(self, actions: Array) -> tuple[Array, Array, Report]:
        """Play, and restart what ends at once. Returns the next and the final observations, and the step's report."""
        with self.undoing(restarting=True) if self._can_stop_halfway() else contextlib.nullcontext():
            final, report = self.step(actions), self.report()
            return self.reset(marked=self.ended()) if self.n_ended else final, final, report

    def observe(self) -> Array:
        self._tabulate()
        return self._run(_NO_ACTIONS, False)

    @property
    def shown(self) -> "Engine":
        """The engine whose state the observations show."""
        return self

    def where_proved(self, bounds: Any, ahead: bool = False) -> Any:
        """Bounds [B] on the shown deficits, as they hold for the true ones now, or once the round is settled."""
        return bounds

    def offer(self, values: Array, forecasts: Array | None = None) -> Array:
        """Make flat rounds [B, width] the waiting ones, and observe. `forecasts` [B, k, …] replace those on show."""
        self._state.values[:, : self._dynamics.width] = values
        if forecasts is not None and self.settings.forecast:
            self.settings.forecast.show(self._state, forecasts)
        return self.observe()

    def stock(self, slot: int, values: Array) -> None:
        """Put one flat round in a slot of the game's `lead`, in every environment. An `offer` must follow."""
        for own in self._state.game_state:
            self.settings.game.dynamics.stock(own, values, slot)

    def open_as_a_search(self) -> None:
        """Replace the rounds of the game's `lead`, in fresh episodes, by those with which every search begins."""
        for slot, values in enumerate(self.settings.game.rounds.opening()):
            self.stock(slot, self.settings.game.rounds.from_unit(values))

    def on_offer(self) -> Array:
        """[B, actions]: the action masks of the waiting rounds."""
        game = self.settings.game
        if not game.spec.mask_block:
            return np.ones((self.n_envs, game.n_actions), dtype=bool)
        masks = np.empty((self.n_envs, game.n_actions), dtype=bool)
        self._read_offers.run(self._state, masks)
        return masks

    def actions_taken(self, actions: Array) -> Array:
        """[B]: what becomes of these actions in the waiting rounds. One that is not on offer may be replaced."""
        if self.settings.game.spec.mask_block:
            self._replace_actions.run(self._state, actions := np.array(actions, _ACTION))
        return actions

    def note_standings(self, standings: Standings, playing: Array) -> None:
        """Add the round that has just ended, in the episodes that are `playing` [B]."""
        self._note_standings.run(self._state, standings, playing)

    def fork(self, envs: Array) -> "Engine":
        """An engine with external rounds, whose environments are copies of these."""
        fork = object.__new__(type(self))
        fork.__dict__.update(self.__dict__, n_envs=len(envs), _copies=[], _mixture=None, _challenger=None, _payers={})
        fork._state = take_envs(self._state, envs)
        fork._params = self._params._replace(source=self._params.source.silenced())
        fork._gather()
        return fork

    def jump_to(self, t: int, stored_gaps: Array, last_actions: Array) -> None:
        """Put fresh environments of a bounded game with full memory in these states, after t rounds."""
        scalars = self._state.scalars
        self._state.gaps[:, self.settings.game.tracked] = stored_gaps
        scalars["rounds_played"] = scalars["length"] = t
        scalars["last_action"] = last_actions

    def take_over(self, earlier: "Engine") -> None:
        """Go on from an engine of the same game with fewer agents. The others have been absent until now."""
        snapshots.widen(earlier._state, earlier.settings, self._state, self.settings)

    def arrays(self, whole_window: bool = True, slots: list[int] | None = None) -> dict[str, Array]:
        """Copies of the state's arrays, by name. With `fits_in_arrays` they are all of it.

        Without `whole_window`, the slots that no round has filled yet are left out. With `slots`, all others are.
        """
        window = self._state.window if whole_window else filled_window(self._state)
        state = self._state._replace(window=window if slots is None else self._state.window[:, slots])
        return snapshots.to_arrays(state, self.settings.game) | (self._challenger.arrays() if self._challenger else {})

    def snapshot(self) -> dict[str, Any]:
        """All that has changed since the engine was made."""
        adversaries = [adversary.snapshot() for adversary in self._adversaries]
        reward = dict(self._payers) if self.settings.reward.is_vector else self._payers.get(0)
        parts = {"generators": dict(self._generators), "writers": adversaries, "reward": reward}
        return {**self.arrays(), "started": self.started, **parts}

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Go on from a snapshot, or from its arrays. What it does not hold stays as it is."""
        snapshots.from_arrays(self._state, self.settings.game, snapshot)
        if self._challenger:
            self._challenger.restore(snapshot)
        for adversary, remembered in zip(self._adversaries, snapshot.get("writers", ()), strict=False):
            adversary.restore(remembered)
        self._generators = dict(snapshot.get("generators", self._generators))
        self.started, self.n_ended = snapshot.get("started", self.started), int(self.ended().sum())
        if (reward := snapshot.get("reward")) is not None:
            self._payers = dict(reward) if self.settings.reward.is_vector else {0: reward}
        if self.started:
            self.observe()

    def kernel_arguments(self) -> tuple[Params, State]:
        """For the other kernels of this package."""
        return self._params, self._state

    def bad_action(self, action: Any) -> ValueError:
        last = self.settings.game.n_actions - 1
        return ValueError(f"The action {action!r} is out of range. Give a whole number from 0 to {last}.")

    def _can_stop_halfway(self) -> bool:
        """A user's part can fail, and Ctrl-C can stop a kernel that still runs as Python."""
        return not (self.all_compiled and self._advance.is_compiled)

    def _run(self, actions: Array, restarts: bool) -> Array:
        observations = np.empty(self._shape, _OBSERVED)
        n_ended, out_of_range, not_offered = self._advance.run(actions, restarts, observations)
        if out_of_range >= 0:
            raise self.bad_action(int(actions[out_of_range]))
        self.n_ended = n_ended
        if not_offered >= 0:
            self._warn_once(int(actions[not_offered]), not_offered)
        return observations

    def _warn_once(self, action: int, env: int) -> None:
        warned, self._warned = self._warned, True
        if not warned:
            t = self.round(env) + (self.steps_taken()[env] > 0)
            warnings.warn(
                f"The action {self.settings.action_names[action]!r} was taken in round {t}, where it is not on offer. "
                f"The step counts, and {self.settings.game.spec.masked_action}. "
                "Choose among those that action_masks() allows.",
                stacklevel=2,
            )

    def _run_with_python(self, actions: Array, restarts: bool, playing: Array | None) -> Array:
        before = (self.shown_rounds(), self.deficits()) if self._payers else None
        moved = np.ones(self.n_envs, dtype=bool) if playing is None else playing
        self._run(actions, restarts)
        if before:
            self._pay(*before, played=moved & (self._state.scalars["last_action"] >= 0))
        self._draw_rounds(moved & (self._state.scalars["step"] == 0), resetting=False)
        return self.observe()


def forecasts_shown(settings: Settings, seed: int | None) -> Iterator[Array]:
    """[k, …] for each round of one episode: of data or a generator, or with no `seed`, of rounds that a caller gives.

    They depend on the round alone, so any play shows them.
    """
    assert settings.forecast
    engine = Engine(settings, 1, external_rounds=seed is None)
    observations = engine.reset([seed])
    while True:
        if not engine.steps_taken()[0]:
            yield settings.forecast.shown(observations, settings.layout)[0]
        observations = engine.step(engine.on_offer().argmax(axis=1))


def spread_evenly(settings: Settings, seeds: range) -> Sequence[int]:
    """As many seeds, from the same start, whose episodes draw the members of a mixture equally often."""
    members = set(settings.adversary.members if settings.adversary and not settings.challenger else ())
    if len(members) < 2 or len(seeds) < 2:
        return seeds
    engine = Engine(settings, len(seeds))
    drawn = collections.defaultdict[int, list[int]](list)
    start = seeds.start
    while len(drawn) < len(members) or min(map(len, drawn.values())) * len(members) < len(seeds):
        engine.reset(range(start, start + len(seeds)))
        for member in engine._state.scalars["adversary"].tolist():
            drawn[member].append(start)
            start += 1
    return [seed for turn in zip(*drawn.values(), strict=False) for seed in sorted(turn)][: len(seeds)]
