"""A batch of episodes. It owns the state, and calls the compiled loop and the user's Python parts."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fairgym.adversaries.compiled import HUNTER, OUTSIDE
from fairgym.engine import loop
from fairgym.engine import state as at
from fairgym.engine.parts import PythonParts
from fairgym.engine.reading import Report
from fairgym.engine.rewards import PLAIN
from fairgym.engine.settings import Settings
from fairgym.games.base import Arithmetic, Game
from fairgym.support import Array
from fairgym.support.allocation import keep_freed_memory
from fairgym.support.compiling import Fixed, kernel
from fairgym.theory import memory

# A large batch or a long stream of few agents is worth a kernel compiled for its own sizes.
_LARGE_BATCH, _FEW_AGENTS = 48, 8
_OBSERVED, _ACTION = np.dtype(np.float32), np.dtype(np.int64)


def with_fixed_sizes(game: Game) -> Arithmetic:
    """The game's arithmetic, with its sizes compiled in if it has few agents."""
    own: Any = game.in_the_loop
    if not game.compiled or game.n_agents > _FEW_AGENTS:
        return own
    return own._replace(**{name: Fixed(field) for name, field in own._asdict().items() if isinstance(field, int)})


def extras_for(settings: Settings) -> loop.Extras:
    plain = settings.memory.kind == memory.FULL and settings.reward_kind in PLAIN
    return None if plain and settings.source < HUNTER and not settings.replay else True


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

    A `driven` engine has no adversary: its caller writes each round with `offer`. A `time_limit` truncates
    episodes without changing the horizon that adversaries and policies know. A `lean` engine compiles
    only what its settings use, and for a large batch its sizes too.
    A program that plays many settings is better off with one kernel for all.
    """

    def __init__(
        self, settings: Settings, n_envs: int, driven: bool = False, time_limit: float = np.inf, lean: bool = False
    ) -> None:
        settings.check_size(n_envs)
        self.settings, self.n_envs, self.n_ended, self.started = settings, n_envs, 0, False
        game = settings.game
        self._params, self._state = at.make_params(settings, driven, time_limit), at.make_state(settings, n_envs)
        self._take_parts(driven)
        self._kernel: Callable[..., int] | None = None
        large = n_envs >= _LARGE_BATCH
        if large:
            keep_freed_memory()
        self._arithmetic = with_fixed_sizes(game) if large and lean else game.in_the_loop
        self._extras = extras_for(settings) if lean and game.compiled and game.arithmetic.claims is None else True
        self._gather()

    def _gather(self) -> None:
        """Collect what every step passes to the kernel."""
        settings = self.settings
        self._given = self._arithmetic, self._params, settings.potential, self._extras, self._state, settings.rounds
        self._shape = self.n_envs, settings.layout.size
        self._advance = self._kernel and functools.partial(self._kernel, *self._given)
        self._numbers = self._state.numbers.reshape(-1)

    def reset(self, seeds: Sequence[int | None] = (), marked: Array | None = None) -> Array:
        """Restart the `marked` environments, or all. One without a seed goes on in its own stream."""
        marked = np.ones(self.n_envs, dtype=np.int64) if marked is None else marked.astype(np.int64)
        with self._undo_on_error(restarting=True):
            for env, seed in enumerate(seeds):
                if seed is not None and marked[env]:
                    self._state.keys[env, 0] = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
            observations = self._advance_all(marked, loop.RESTART_MARKED)
        self.started = True
        return observations

    def start_at(self, row: int, marked: Any = ..., streams: Array | None = None) -> Array:
        """Move fresh episodes of a replay to a checked row of the streams that they drew, or of `streams`."""
        replay, notes = self.settings.replay, self._state.notes
        assert replay is not None
        if streams is None:
            streams = np.searchsorted(replay.spans[:, 0], notes[marked, at.FIRST_ROW], side="right") - 1
        first, length = replay.spans[streams].T
        notes[marked, at.FIRST_ROW], notes[marked, at.ROWS_LEFT] = first + row, length - row
        self._state.values[marked, : self._arithmetic.width] = replay.rounds[first + row]
        return self.observe()

    def asked_start(self, options: dict[str, Any] | None) -> int | None:
        """The row that the options of a reset name, checked."""
        replay = self.settings.replay
        return replay.checked_start(options["start"]) if replay and options and "start" in options else None

    def reseed(self, generator: np.random.Generator) -> None:
        """Take all further chance from `generator`, also in the episodes that are in play."""
        self._state.keys[:] = generator.integers(2**64, size=self._state.keys.shape, dtype=np.uint64)
        self._generators = {}

    def step(self, actions: Array) -> Array:
        """Play `actions`, a contiguous int64 array [B], also past an episode's end."""
        return (self._run if self.all_compiled else self._advance_all)(actions, loop.PLAY)

    def step_one(self, actions: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """`step` for a batch of one, with the results as Gymnasium gives them."""
        observations = (self._run if self.all_compiled else self._advance_all)(actions, loop.PLAY)
        reward, deficit, bound, welfare = self._numbers.tolist()
        terminated, truncated = self._state.flags[:, 0].tolist() if self.n_ended else (False, False)
        return (
            observations[0],
            reward,
            terminated,
            truncated,
            {"max_deficit": deficit, "bound": bound, "welfare": welfare},
        )

    def step_or_restart(self, actions: Array) -> Array:
        """The same, but an episode that has ended ignores its action, and starts anew."""
        return (self._run if self.all_compiled else self._advance_all)(actions, loop.PLAY_OR_RESTART)

    def step_and_restart(self, actions: Array) -> tuple[Array, Array, Report]:
        """Play, and restart what ends at once. Returns the next and the final observations, and the step's report."""
        with self._undo_on_error(restarting=True):
            final, report = self.step(actions), self.report()
            return self.reset(marked=self.ended()) if self.n_ended else final, final, report

    def observe(self) -> Array:
        if not self.settings.game.compiled:
            self._tabulate()
        return self._run(np.zeros(self.n_envs, dtype=np.int64), loop.OBSERVE)

    def offer(self, values: Array) -> Array:
        """Make flat rounds [B, width] the waiting ones, and observe."""
        self._state.values[:, : self._arithmetic.width] = values
        return self.observe()

    def fork(self, envs: Array) -> "Engine":
        """A driven engine whose environments are copies of these."""
        fork = object.__new__(Engine)
        fork.__dict__.update(self.__dict__, n_envs=len(envs), _writers=[])
        fork._params, fork._state = self._params._replace(source=OUTSIDE), at.take_envs(self._state, envs)
        fork._gather()
        return fork

    def jump_to(self, t: int, stored_gaps: Array, last_actions: Array) -> None:
        """Put fresh environments of a bounded game with full memory in these states, after t rounds."""
        clock = self._state.clock
        self._state.gaps[:, self.settings.game.tracked] = stored_gaps
        clock[:, at.ROUND] = clock[:, at.LENGTH] = t
        clock[:, at.LAST_ACTION] = last_actions

    def arrays(self) -> dict[str, Array]:
        """Copies of the state's arrays, by name. With `all_compiled` they are all of it."""
        return {name: array.copy() for name, array in self._stored_arrays().items()}

    def _stored_arrays(self) -> dict[str, Array]:
        return self._state._asdict() | {"values": self._state.values[:, : self._arithmetic.width]}

    def snapshot(self) -> dict[str, Any]:
        """All that has changed since the engine was made."""
        writers = [writer.snapshot() for writer in self._writers]
        parts = {"generators": dict(self._generators), "writers": writers, "reward": self._reward}
        return {**self.arrays(), "started": self.started, **parts}

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Go on from a snapshot, or from its arrays. What it does not hold stays as it is."""
        for name, array in self._stored_arrays().items():
            array[...] = snapshot.get(name, array)
        for writer, remembered in zip(self._writers, snapshot.get("writers", ()), strict=False):
            writer.restore(remembered)
        self._generators = dict(snapshot.get("generators", self._generators))
        self.started, self.n_ended = snapshot.get("started", self.started), int(self.ended().sum())
        self._reward = snapshot.get("reward", self._reward)
        if self.started and not self.settings.game.compiled:
            self._tabulate()

    def kernel_arguments(self) -> tuple[Any, ...]:
        """What the other kernels of this package start with: game, params, potential and state."""
        return self.settings.game.arithmetic, self._params, self.settings.potential, self._state

    def bad_action(self, action: Any) -> ValueError:
        last = self.settings.game.n_actions - 1
        return ValueError(f"The action {action!r} is out of range. Give a whole number from 0 to {last}.")

    def _advance_all(self, actions: Array, mode: int) -> Array:
        if self.all_compiled:
            return self._run(actions, mode)
        with self._undo_on_error(restarting=mode != loop.PLAY and self.n_ended > 0):
            return self._run_with_python(actions, mode)

    def _run(self, actions: Array, mode: int) -> Array:
        observations = np.empty(self._shape, _OBSERVED)
        if self._advance is None:
            self._kernel = kernel(loop.advance, *self._given, actions, observations, mode)
            self._advance = functools.partial(self._kernel, *self._given)
        ended = self._advance(actions, observations, mode)
        if ended < 0:
            raise self.bad_action(int(actions[(actions < 0) | (actions >= self.settings.game.n_actions)][0]))
        self.n_ended = ended
        return observations

    def _run_with_python(self, actions: Array, mode: int) -> Array:
        resetting = mode == loop.RESTART_MARKED
        before = (self.waiting_rounds(), actions, self.deficits()) if self._reward and not resetting else None
        self._run(actions, mode)
        if before:
            self._pay(*before)
        self._write_rounds(actions if resetting else None)
        return self.observe()
