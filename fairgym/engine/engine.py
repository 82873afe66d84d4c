"""A batch of episodes. It owns the state, and calls the compiled loop and the user's Python parts."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from fairgym.adversaries.draws import EPISODES
from fairgym.blocks import common_starts
from fairgym.engine import joining, loop, replay, stored
from fairgym.engine.params import NO_ADVERSARIES, Params, make_extras, make_params, make_state
from fairgym.engine.python_parts import PythonParts
from fairgym.engine.reading import Report, info_of
from fairgym.engine.settings import Settings
from fairgym.games.base import Game
from fairgym.games.custom import Adapter
from fairgym.games.dynamics import Dynamics
from fairgym.jit import Kernel, fixed
from fairgym.state import State, take_envs
from fairgym.support import Array

_FEW_AGENTS = 8  # up to which a kernel gains from having its sizes compiled in
_OBSERVED, _ACTION = np.dtype(np.float32), np.dtype(np.int64)


def compiled_dynamics(game: Game, fixed_sizes: bool, at: Any = None) -> Dynamics:
    """What the compiled loop plays, perhaps with other starts `at`.

    With `fixed_sizes`, a game of few agents has its sizes and offsets compiled in.
    """
    if isinstance(game, Adapter):
        return game.tabled_dynamics
    dynamics = game.dynamics if at is None else game.dynamics._replace(at=at)
    if not fixed_sizes or game.n_agents > _FEW_AGENTS:
        return dynamics
    sizes: dict[str, Any] = {name: fixed(size) for name, size in dynamics._asdict().items() if type(size) is int}
    return dynamics._replace(**sizes, at=dynamics.at._make(map(fixed, dynamics.at)))


def checked_actions(actions: Any, n_envs: int) -> Array:
    """A user's actions as `Engine.step` takes them. Their range is checked there."""
    if type(actions) is np.ndarray and actions.dtype is _ACTION and actions.shape == (n_envs,):
        return np.ascontiguousarray(actions)
    array = np.asarray(actions)
    if array.dtype.kind not in "iu" or array.shape != (n_envs,):
        raise ValueError(f"Give {n_envs} whole numbers as actions, one for each environment, not {actions!r:.200}.")
    return np.ascontiguousarray(array, dtype=np.int64)


class Engine(PythonParts):
    """Every step returns fresh observations [B, size], and `report` tells the rest.
    `n_ended` counts the episodes that stand ended.

    With `external_rounds` there is no adversary: the caller gives each round to `offer`. A `time_limit` truncates
    episodes without changing the horizon that adversaries and policies know. With `specialize`, the kernel has its
    sizes compiled in, and holds only the common parts if those will do. A program that plays many settings is better
    off with one kernel for all.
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
        self._params, self._state = make_params(settings, external_rounds, time_limit), make_state(settings, n_envs)
        self._take_parts(external_rounds)
        self._advance = Kernel(loop.advance)
        self._read_offers = Kernel(loop.read_offers, compiled_dynamics(game, fixed_sizes=False))
        self._warned = False
        self._plain = not (settings.cost or settings.reward.is_vector or game.absences or game.info_fields)
        common = specialize and game.compiled and settings.all_common
        self._dynamics = compiled_dynamics(game, specialize, common_starts(settings.layout) if common else None)
        self._extras = None if common else make_extras(settings, external_rounds)
        self._gather()

    def _gather(self) -> None:
        """Collect what every step passes to the kernel."""
        settings = self.settings
        self._advance = self._advance.given(self._dynamics, self._params, settings.potential, self._extras, self._state)
        self._shape = self.n_envs, settings.layout.size
        self._outputs = self._state.step_outputs.reshape(-1)

    def reset(self, seeds: Sequence[int | None] = (), marked: Array | None = None) -> Array:
        """Restart the `marked` environments, or all. One without a seed goes on in its own stream."""
        marked = np.ones(self.n_envs, dtype=np.int64) if marked is None else marked.astype(np.int64)
        with self._undo_on_error(restarting=True):
            for env, seed in enumerate(seeds):
                if seed is not None and marked[env]:
                    self._state.rng_keys[env, EPISODES] = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
            observations = self._advance_all(marked, loop.RESTART_MARKED)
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
        moved = np.zeros(self.n_envs, dtype=np.int64)
        moved[marked] = 1
        self._run(moved, loop.REDRAW_MARKED)
        return self.observe()

    def asked_start(self, options: dict[str, Any] | None) -> int | None:
        """The row that the options of a reset name, checked."""
        data = self.settings.replay
        return data.checked_start(options["start"]) if data and options and "start" in options else None

    def reseed(self, generator: np.random.Generator) -> None:
        """Reseed from `generator`, also in the episodes that are in play."""
        self._state.rng_keys[:] = generator.integers(2**64, size=self._state.rng_keys.shape, dtype=np.uint64)
        self._generators = {}

    def step(self, actions: Array) -> Array:
        """Play `actions`, a contiguous int64 array [B], also past an episode's end."""
        return (self._run if self.all_compiled else self._advance_all)(actions, loop.PLAY)

    def step_one(self, actions: Array) -> tuple[Array, Any, bool, bool, dict[str, Any]]:
        """`step` for a batch of one, with the results as Gymnasium gives them."""
        observations = (self._run if self.all_compiled else self._advance_all)(actions, loop.PLAY)
        if not self._plain:
            report = self.report_of(0)
            return observations[0], report.reward, report.terminated, report.truncated, report.info()
        reward, deficit, bound, welfare = self._outputs.tolist()
        terminated, truncated = self._state.step_flags[:, 0].tolist() if self.n_ended else (False, False)
        return observations[0], reward, terminated, truncated, info_of(deficit, bound, welfare)

    def step_or_restart(self, actions: Array) -> Array:
        """The same, but an episode that has ended ignores its action, and starts anew."""
        return (self._run if self.all_compiled else self._advance_all)(actions, loop.PLAY_OR_RESTART)

    def step_and_restart(self, actions: Array) -> tuple[Array, Array, Report]:
        """Play, and restart what ends at once. Returns the next and the final observations, and the step's report."""
        with self._undo_on_error(restarting=True):
            final, report = self.step(actions), self.report()
            return self.reset(marked=self.ended()) if self.n_ended else final, final, report

    def observe(self) -> Array:
        self._tabulate()
        return self._run(np.zeros(self.n_envs, dtype=np.int64), loop.OBSERVE)

    def offer(self, values: Array, forecasts: Array | None = None) -> Array:
        """Make flat rounds [B, width] the waiting ones, and observe. `forecasts` [B, k, …] replace those on show."""
        self._state.values[:, : self._dynamics.width] = values
        if forecasts is not None:
            self._predictions()[self._forecast_slots()] = forecasts
        return self.observe()

    def stock(self, slot: int, values: Array) -> None:
        """Put one flat round in a slot of the game's `lead`, in every environment. An `offer` must follow."""
        for own in self._state.game_state:
            self.settings.game.dynamics.arrive(own, values, slot)

    def open_as_a_search(self) -> None:
        """Replace the rounds of the game's `lead`, in fresh episodes, by those with which every search begins."""
        for slot, values in enumerate(self.settings.game.opening()):
            self.stock(slot, self.settings.game.from_unit(values))

    def on_offer(self) -> Array:
        """[B, actions]: the action masks of the waiting rounds."""
        game = self.settings.game
        if not game.mask_block:
            return np.ones((self.n_envs, game.n_actions), dtype=bool)
        masks = np.empty((self.n_envs, game.n_actions), dtype=bool)
        self._read_offers.run(self._state.game_state, self._state.values, masks)
        return masks

    def fork(self, envs: Array) -> "Engine":
        """An engine with external rounds, whose environments are copies of these."""
        fork = object.__new__(Engine)
        fork.__dict__.update(self.__dict__, n_envs=len(envs), _adversaries=[])
        fork._state = take_envs(self._state, envs)
        if self._params.adversaries is not None:
            fork._params = self._params._replace(adversaries=NO_ADVERSARIES)
        if self._extras and self._extras.replays:
            fork._extras = self._extras._replace(replays=False)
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
        joining.widen(earlier._state, earlier.settings, self._state, self.settings)

    def arrays(self, whole_window: bool = True) -> dict[str, Array]:
        """Copies of the state's arrays, by name. With `all_compiled` they are all of it.

        Without `whole_window`, the slots that no round has filled yet are left out.
        """
        state = self._state if whole_window else self._state._replace(window=stored.filled_window(self._state))
        return stored.to_arrays(state, self._dynamics.width)

    def snapshot(self) -> dict[str, Any]:
        """All that has changed since the engine was made."""
        adversaries = [adversary.snapshot() for adversary in self._adversaries]
        reward = dict(self._payers) if self.settings.reward.is_vector else self._payers.get(0)
        parts = {"generators": dict(self._generators), "writers": adversaries, "reward": reward}
        return {**self.arrays(), "started": self.started, **parts}

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Go on from a snapshot, or from its arrays. What it does not hold stays as it is."""
        stored.from_arrays(self._state, self._dynamics.width, snapshot)
        for adversary, remembered in zip(self._adversaries, snapshot.get("writers", ()), strict=False):
            adversary.restore(remembered)
        self._generators = dict(snapshot.get("generators", self._generators))
        self.started, self.n_ended = snapshot.get("started", self.started), int(self.ended().sum())
        if (reward := snapshot.get("reward")) is not None:
            self._payers = dict(reward) if self.settings.reward.is_vector else {0: reward}
        if self.started:
            self._tabulate()

    def kernel_arguments(self) -> tuple[Params, State]:
        """For the other kernels of this package."""
        return self._params, self._state

    def bad_action(self, action: Any) -> ValueError:
        last = self.settings.game.n_actions - 1
        return ValueError(f"The action {action!r} is out of range. Give a whole number from 0 to {last}.")

    def _advance_all(self, actions: Array, mode: int) -> Array:
        if self.all_compiled:
            return self._run(actions, mode)
        with self._undo_on_error(self._restarts(mode)):
            return self._run_with_python(actions, mode)

    def _restarts(self, mode: int) -> bool:
        return mode == loop.RESTART_MARKED or (mode == loop.PLAY_OR_RESTART and self.n_ended > 0)

    def _run(self, actions: Array, mode: int) -> Array:
        observations = np.empty(self._shape, _OBSERVED)
        if self._advance.is_compiled:
            ended = self._advance.run(actions, observations, mode)
        else:
            with self._undoing(self._restarts(mode)):  # Ctrl-C can stop Python halfway
                ended = int(self._advance.run(actions, observations, mode))
        if 0 <= ended < loop.NOT_OFFERED:
            self.n_ended = ended
        elif ended < 0:
            raise self.bad_action(int(actions[(actions < 0) | (actions >= self.settings.game.n_actions)][0]))
        else:
            place, self.n_ended = divmod(ended, loop.NOT_OFFERED)
            self._warn_once(int(actions[place - 1]), int(self.round(place - 1)))
        return observations

    def _warn_once(self, action: int, t: int) -> None:
        warned, self._warned = self._warned, True
        if not warned:
            warnings.warn(
                f"The action {self.settings.action_names[action]!r} was taken in round {t}, where it is not on offer. "
                f"The step counts, and {self.settings.game.masked_action}. "
                "Choose among those that action_masks() allows.",
                stacklevel=2,
            )

    def _run_with_python(self, actions: Array, mode: int) -> Array:
        resetting = mode == loop.RESTART_MARKED
        paying = self._payers and not resetting
        before = (self.shown_rounds(), self.actions_taken(actions), self.deficits()) if paying else None
        self._run(actions, mode)
        if before:
            self._pay(*before)
        self._draw_rounds(actions if resetting else None)
        return self.observe()
