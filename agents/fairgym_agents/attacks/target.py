"""The policy under attack, and what a search may assume about it."""

import copy
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from fairgym import loop
from fairgym.engine import Engine
from fairgym.jit import Array
from fairgym.settings import Settings
from fairgym_agents.asking import Asker


class Target:
    """`alphabet` holds the values that an attack may use. `check` raises TimeoutError once time is up."""

    def __init__(
        self,
        policy: Any,
        settings: Settings,
        grid: int,
        seconds: float,
        on_progress: Callable[[float, str], None] = lambda share, step: None,
    ) -> None:
        game = settings.game
        assert settings.slack is not None
        self.settings, self.slack, self.grid = settings, settings.slack, grid
        members = game.arithmetic.value_set
        self.alphabet = members if len(members) else np.arange(grid + 1) / grid * min(1, game.largest_value)
        self._seconds, self._began, self._on_progress = seconds, time.monotonic(), on_progress
        # A random policy is replayed from a copy, so that each replay draws the same numbers.
        declared_random = getattr(policy, "deterministic", True) is False
        self._untouched = copy.deepcopy(policy) if declared_random else None
        self.policy = copy.deepcopy(policy) if declared_random else policy
        self.ask = Asker(self.policy, game.n_actions)
        probe = self.start(256)
        observations = probe.offer(
            game.flatten(np.random.default_rng(0).choice(self.alphabet, (256, *game.round_shape)))
        )
        (first, state), (second, _) = (self.ask(observations, None, True, probe.on_offer) for _ in range(2))
        self.deterministic = not declared_random and bool((first == second).all())
        self.stateful = state is not None and getattr(policy, "needs_state", lambda: True)()

    def reads(self, block: str) -> bool:
        declared = getattr(self.policy, "reads", None)
        return declared is None or block in declared

    def check(self, step: str) -> None:
        used = time.monotonic() - self._began
        if used > self._seconds:
            raise TimeoutError
        self._on_progress(used / self._seconds, step)

    def start(self, count: int) -> Engine:
        engine = Engine(self.settings, count, driven=True)
        engine.reset()
        return engine

    def respond(self, engine: Engine, rounds: Array, state: Any) -> Any:
        """Offer each environment its round, let the policy settle it, and return the policy's state."""
        observations = engine.offer(self.settings.game.flatten(rounds))
        starting = not engine.state.clock[0, loop.ROUND]
        actions, state = self.ask(observations, state, starting, engine.on_offer)
        engine.step(actions)
        return state if self.stateful else None

    def play(self, write: Callable[[Engine, int], Array], most_rounds: int) -> Array | None:
        """Play one real episode with `write`'s rounds, and return them if the slack breaks."""
        if self._untouched is not None:
            self.ask.policy = copy.deepcopy(self._untouched)
        engine, state, rounds = self.start(1), None, []
        for t in range(most_rounds):
            rounds.append(write(engine, t))
            state = self.respond(engine, rounds[-1][None], state)
            if engine.state.flags[loop.TERMINATED, 0]:
                return np.array(rounds)
        return None

    def replay(self, stream: Array) -> Array | None:
        """The stream up to the round in which it breaks the policy, or None if it does not."""
        return self.play(lambda engine, t: stream[t], len(stream))


def take_state(state: Any, rows: Array, batch: int) -> Any:
    """The policy's state for some `rows` of a batch."""
    if state is None:
        return None
    if isinstance(state, tuple):  # SB3's recurrent models keep (layers, batch, size)
        return tuple(part[:, rows] if np.ndim(part) == 3 else take_state(part, rows, batch) for part in state)
    if not isinstance(state, np.ndarray) or state.shape[:1] != (batch,):
        raise ValueError(
            f"exploit must split the policy's state between streams, but got {state!r:.80}. "
            "Return the state as an array with one row for each observation, or a tuple of such arrays."
        )
    return state[rows]


def join_states(states: list[Any]) -> Any:
    if isinstance(states[0], tuple):
        return tuple(np.concatenate(parts, axis=int(parts[0].ndim == 3)) for parts in zip(*states, strict=True))
    return None if states[0] is None else np.concatenate(states)


def trace_back(history: list[tuple[Array, Array]], parent: int, last: Array) -> Array:
    """The stream that ends in `last`. `history` has each round's (parents, rounds) by state."""
    rounds = [last]
    for parents, played in reversed(history):
        rounds.append(played[parent])
        parent = parents[parent]
    return np.array(rounds[::-1])
