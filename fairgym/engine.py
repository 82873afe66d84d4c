"""A batch of episodes. It owns the state, and calls the compiled loop and the user's Python parts."""

import contextlib
import copy
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from fairgym import loop, memory
from fairgym.adversaries import hunter
from fairgym.adversaries.compiled import OUTSIDE
from fairgym.adversaries.situation import Situation
from fairgym.jit import Array, Fixed
from fairgym.loop import Rules, State
from fairgym.rewards import Transition, checked_reward
from fairgym.settings import Settings

# A large batch of few agents is worth a kernel compiled for its own sizes.
_LARGE_BATCH, _FEW_AGENTS = 48, 8


def keep_freed_memory() -> None:
    """Free one large block. After that glibc reuses freed arrays up to that size, where it would
    otherwise return each to the system, and fault it in again in the next step.
    """
    np.empty(30 * 2**20, np.uint8)


def checked_actions(actions: Any, n_envs: int) -> Array:
    """A user's actions as `Engine.step` takes them. Their range is checked there."""
    array = np.asarray(actions)
    if array.dtype.kind not in "iu" or array.shape != (n_envs,):
        raise ValueError(f"Give {n_envs} whole numbers as actions, one for each environment, not {actions!r:.200}.")
    return np.ascontiguousarray(array, dtype=np.int64)


class Engine:
    """Every step returns fresh observations [B, size], and reports the rest in `state.numbers` and
    `state.flags`. `n_ended` counts the episodes that stand ended.

    A `driven` engine has no adversary: its caller writes each round with `offer`.
    """

    def __init__(self, settings: Settings, n_envs: int, driven: bool = False) -> None:
        settings.check_size(n_envs)
        self.settings, self.n_envs, self.n_ended, self.started = settings, n_envs, 0, False
        game, slack = settings.game, settings.slack
        size, n = game.arithmetic.size, game.n_agents
        self.rules = Rules(
            source=OUTSIDE if driven else settings.source,
            table_rows=int(np.prod(game.round_shape[:-1])),
            memory_kind=settings.memory.kind,
            memory_parameter=settings.memory.parameter,
            window=settings.memory.window,
            horizon=float(settings.horizon),
            slack=np.inf if slack is None else slack,
            first_level=max(1.0, slack or 0),
            first_scale=game.first_scale,
            reward=settings.reward_kind,
        )
        self.state = State(
            clock=np.zeros((n_envs, 8)),
            gaps=np.zeros((n_envs, size)),
            scale=np.zeros((n_envs, size)),
            shares=np.zeros((n_envs, n)),
            values=np.tile(game.from_unit(np.zeros(n)), (n_envs, 1)),
            window=np.zeros((n_envs, max(1, settings.memory.window), size + n)),
            keys=np.zeros((n_envs, 2), dtype=np.uint64),
            numbers=np.zeros((4, n_envs)),
            flags=np.zeros((2, n_envs), dtype=bool),
            places=np.tile(np.arange(n, dtype=float), (n_envs, 1)),
            notes=np.zeros((n_envs, hunter.notes_size(game.n_actions))),
        )
        self.writers = [copy.deepcopy(settings.writer) for _ in range(n_envs) if settings.writer and not driven]
        self._generators: dict[int, np.random.Generator] = {}
        self.all_compiled = game.compiled and not (
            self.writers or settings.reward_function or settings.memory.kind == memory.CUSTOM
        )
        self._advance: Callable[..., int] | None = None
        self._arithmetic = game.arithmetic
        if n_envs >= _LARGE_BATCH:
            keep_freed_memory()
            if game.compiled and not driven and n <= _FEW_AGENTS:
                self._arithmetic = game.arithmetic._replace(
                    n_agents=Fixed(n), n_actions=Fixed(game.n_actions), size=Fixed(size)
                )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_advance": None}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        self.__dict__.update(fields)
        if not self.state.places.size:  # a pickle from before these arrays existed
            fresh = Engine(self.settings, self.n_envs, driven=True).state
            self.state = self.state._replace(places=fresh.places, notes=fresh.notes)
        # Ray hands over arrays that are read-only and shared.
        self.state = State(*(np.require(array, requirements=("C", "W")) for array in self.state))

    def reset(self, seeds: Sequence[int | None] = (), marked: Array | None = None) -> Array:
        """Restart the `marked` environments, or all. One without a seed goes on in its own stream."""
        marked = np.ones(self.n_envs, dtype=np.int64) if marked is None else marked.astype(np.int64)
        with self._undo_on_error(restarting=True):
            for env, seed in enumerate(seeds):
                if seed is not None and marked[env]:
                    self.state.keys[env, 0] = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
            observations = self.step(marked, loop.RESTART_MARKED)
        self.started = True
        return observations

    def step(self, actions: Array, mode: int = loop.PLAY) -> Array:
        """Play `actions`, a contiguous int64 array [B]."""
        if self.all_compiled:
            return self._run(actions, mode)
        with self._undo_on_error(restarting=mode != loop.PLAY and self.n_ended > 0):
            return self._run_with_python(actions, mode)

    def step_and_restart(self, actions: Array) -> tuple[Array, Array, Array, Array]:
        """Play, and restart what ends at once. Returns the next and the final observations, and
        the numbers and flags of the step.
        """
        with self._undo_on_error(restarting=True):
            final = self.step(actions)
            numbers, flags = self.state.numbers.copy(), self.state.flags.copy()
            return self.reset(marked=flags[0] | flags[1]) if self.n_ended else final, final, numbers, flags

    def observe(self) -> Array:
        return self._run(np.zeros(self.n_envs, dtype=np.int64), loop.OBSERVE)

    def offer(self, values: Array) -> Array:
        """Make flat rounds [B, width] the waiting ones, and observe."""
        self.state.values[:] = values
        return self.observe()

    def fork(self, envs: Array) -> "Engine":
        """A driven engine whose environments are copies of these."""
        fork = object.__new__(Engine)
        fork.__dict__.update(self.__dict__, n_envs=len(envs), writers=[])
        fork.rules = self.rules._replace(source=OUTSIDE)
        reports = self.state.numbers, self.state.flags
        fork.state = State._make([a.take(envs, axis=int(a is reports[0] or a is reports[1])) for a in self.state])
        return fork

    def bad_action(self, action: Any) -> ValueError:
        last = self.settings.game.n_actions - 1
        return ValueError(f"The action {action!r} is out of range. Give a whole number from 0 to {last}.")

    def signed_deficits(self, envs: Any = slice(None)) -> Array:
        """[…, m] in float64; a surplus is negative."""
        game = self.settings.game
        gaps, scale = self.state.gaps[envs][..., game.tracked], self.state.scale[envs][..., game.tracked]
        with np.errstate(over="ignore"):
            return np.divide(gaps, game.arithmetic.unit * scale, out=np.zeros_like(gaps), where=scale > 0)

    def deficits(self, envs: Any = slice(None)) -> Array:
        return np.maximum(self.signed_deficits(envs), 0.0)

    def round(self, envs: Any = slice(None)) -> Array:
        """[…]: how many rounds are settled."""
        return self.state.clock[envs, loop.ROUND].astype(int)

    def is_fresh(self) -> bool:
        """Whether the first environment has yet to settle a round."""
        return not self.state.clock[0, loop.ROUND]

    def max_deficits(self) -> Array:
        return self.state.numbers[loop.MAX_DEFICIT].copy()

    def broken(self) -> Array:
        """[B]: whether the last round left a deficit past the slack."""
        return self.state.flags[loop.TERMINATED].copy()

    def scales(self) -> Array:
        """[B, m]: what each gap is measured in."""
        return self.state.scale[:, self.settings.game.tracked]

    def stored_gaps(self) -> Array:
        """[B, m]: the gaps times the game's unit, free of any rounding by division."""
        return self.state.gaps[:, self.settings.game.tracked]

    def jump_to(self, t: int, stored_gaps: Array, last_actions: Array) -> None:
        """Put fresh environments of a bounded game with full memory in these states, after t rounds."""
        self.state.gaps[:, self.settings.game.tracked] = stored_gaps
        self.state.clock[:, loop.ROUND] = self.state.clock[:, loop.LENGTH] = t
        self.state.clock[:, loop.LAST_ACTION] = last_actions

    def waiting_rounds(self) -> Array:
        """[B, …]"""
        shape = self.settings.game.round_shape
        return self.state.values[:, : math.prod(shape)].reshape(-1, *shape).copy()

    def potential(self, env: int) -> float:
        deficits = self.deficits(env)
        return float(self.settings.potential.psi(deficits, np.ones_like(deficits), 1.0))

    def waiting_round(self, env: int) -> Array:
        shape = self.settings.game.round_shape
        return self.state.values[env, : np.prod(shape)].reshape(shape).copy()

    def on_offer(self) -> Array:
        """[B, actions]. A flat round ends in these flags if the game has them."""
        game = self.settings.game
        flags = self.state.values[:, np.prod(game.round_shape) :]
        return flags > 0 if flags.size else np.ones((self.n_envs, game.n_actions), dtype=bool)

    def situation(self, env: int) -> Situation:
        game, clock = self.settings.game, self.state.clock[env]
        t = int(clock[loop.ROUND])
        if t == 0 or env not in self._generators:
            self._generators[env] = np.random.default_rng(self.state.keys[env, 1])
        return Situation(
            round=t,
            gaps=self.state.shares[env] / game.n_agents,
            deficits=self.signed_deficits(env),
            level=float(clock[loop.LEVEL]),
            last_action=int(clock[loop.LAST_ACTION]) if t else None,
            n_actions=game.n_actions,
            shape=game.round_shape,
            rng=self._generators[env],
        )

    def _run(self, actions: Array, mode: int) -> Array:
        settings = self.settings
        observations = np.empty((self.n_envs, settings.layout.size), np.float32)
        game = self._arithmetic
        args = (game, self.rules, settings.potential, self.state, settings.rounds, actions, observations, mode)
        if self._advance is None:
            self._advance = settings.game.bind(loop.advance, *args)
        ended = self._advance(*args)
        if ended < 0:
            raise self.bad_action(int(actions[(actions < 0) | (actions >= game.n_actions)][0]))
        self.n_ended = ended
        return observations

    def _run_with_python(self, actions: Array, mode: int) -> Array:
        settings, state = self.settings, self.state
        rewarded = range(self.n_envs) if settings.reward_function and mode != loop.RESTART_MARKED else ()
        before = {env: (self.waiting_round(env), self.deficits(env)) for env in rewarded}
        self._run(actions, mode)
        for env in np.flatnonzero(actions).tolist() if mode == loop.RESTART_MARKED else range(self.n_envs):
            t = int(state.clock[env, loop.ROUND])
            if settings.reward_function and t:
                values, previous = before[env]
                report = state.numbers[loop.MAX_DEFICIT :, env].tolist()
                transition = Transition(values, int(actions[env]), previous, self.deficits(env), *report)
                state.numbers[loop.REWARD, env] = checked_reward(settings.reward_function(transition))
            if settings.memory.kind == memory.CUSTOM:
                state.clock[env, loop.GAMMA] = settings.memory.custom_discount(t)
            if self.writers:
                state.values[env] = self.writers[env].write(settings.game, self.situation(env))
        return self.observe()

    @contextlib.contextmanager
    def _undo_on_error(self, restarting: bool) -> Iterator[None]:
        """Put the state back if a user's adversary, memory, reward or game fails halfway."""
        if self.all_compiled:
            yield
            return
        state = self.state
        slots = np.arange(self.n_envs), state.clock[:, loop.ROUND].astype(int) % state.window.shape[1]
        # A round changes one slot of the window, and only a restart changes the rest.
        places = [slots if array is state.window and not restarting else slice(None) for array in state]
        saved = [array[place].copy() for array, place in zip(state, places, strict=True)]
        generators, n_ended = dict(self._generators), self.n_ended
        positions = [generator.bit_generator.state for generator in generators.values()]
        try:
            yield
        except BaseException:
            for array, place, content in zip(state, places, saved, strict=True):
                array[place] = content
            for generator, position in zip(generators.values(), positions, strict=True):
                generator.bit_generator.state = position
            self._generators, self.n_ended = generators, n_ended
            raise
