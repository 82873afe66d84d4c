"""The policy under attack, and what a search may assume about it."""

import copy
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fairgym.engine.engine import Engine
from fairgym.engine.guard import make_guard
from fairgym.engine.settings import Settings
from fairgym.support import Array
from fairgym.theory.shielding import Shielding
from fairgym_agents.attacks.states import take_state
from fairgym_agents.checked import CheckedPolicy

PROBE_ROUNDS = PROBE_STREAMS = 32

Progress = Callable[[float, str], None]
"""Takes the share of the search that is done, and a few words on the current step."""


class Plays(NamedTuple):
    """Streams that have all reached the same round: their environments, and the policy's state in each."""

    engine: Engine
    state: Any

    def branch(self, rows: Array) -> "Plays":
        """Copies of these streams."""
        return Plays(self.engine.fork(rows), take_state(self.state, rows, self.engine.n_envs))


class Target:
    """With `peak`, or with no slack, the aim is the highest deficit, and `slack` is infinite.

    Making one tries the policy out. That shows whether it is `deterministic` and `stateful`, and how
    many `seconds_a_call` it needs for PROBE_STREAMS observations. `check` raises TimeoutError once
    `seconds` are up.
    """

    def __init__(
        self,
        policy: Any,
        settings: Settings,
        *,
        peak: bool = False,
        shield: Shielding | None = None,
        seconds: float = math.inf,
        on_progress: Progress = lambda share, step: None,
    ) -> None:
        self.settings, self.game = settings.against("pressure"), settings.game
        self.slack = math.inf if peak or settings.slack is None else settings.slack
        self.done, self._deadline, self._on_progress = 0.0, time.monotonic() + seconds, on_progress
        # A random policy is replayed from a copy, so that each replay draws the same numbers.
        declared_random = getattr(policy, "deterministic", True) is False
        self._untouched = copy.deepcopy(policy) if declared_random else None
        self.policy = copy.deepcopy(policy) if declared_random else policy
        self._checked = CheckedPolicy(self.policy, settings)
        self._blank = Engine(self.settings, 1, driven=True)
        self._blank.reset()
        self._guard = make_guard(self._blank, shield)
        self.shielded, self.stateful, self.seconds_a_call = self._guard is not None, True, math.inf
        repeats, has_state = self._probe()
        self.deterministic = repeats and not declared_random
        self.stateful = has_state and (peak or getattr(policy, "needs_state", lambda: True)())

    def _probe(self) -> tuple[bool, bool]:
        """Whether the policy answers alike when it is asked twice, and whether it returns a state."""
        plays, rng, repeats = self.start(PROBE_STREAMS), np.random.default_rng(0), True
        for _ in range(min(PROBE_ROUNDS, int(self.settings.horizon))):
            numbers = rng.random((PROBE_STREAMS, self.game.n_agents))
            numbers[::4] = 1  # for ties
            rounds = self.game.rounds_from_unit(numbers)
            began = time.perf_counter()
            first, _ = self.ask(plays, rounds)
            self.seconds_a_call = min(self.seconds_a_call, time.perf_counter() - began)
            plays, second = self.play(plays, rounds)
            repeats = repeats and bool((first == second).all())
        return repeats, plays.state is not None

    def reads(self, block: str) -> bool:
        declared = getattr(self.policy, "reads", None)
        return declared is None or block in declared

    def check(self, step: str) -> None:
        if time.monotonic() > self._deadline:
            raise TimeoutError
        self._on_progress(self.done, step)

    def start(self, count: int) -> Plays:
        return Plays(self._blank.fork(np.zeros(count, dtype=int)), None)

    def rewind(self) -> None:
        """Let a random policy draw its first numbers again."""
        if self._untouched is not None:
            self._checked.policy = copy.deepcopy(self._untouched)

    def ask(self, plays: Plays, rounds: Array) -> tuple[Array, Any]:
        """The actions that `rounds` [B, …] would get, and the policy's next state. Nothing is settled."""
        engine = plays.engine
        guard = self._guard and self._guard.on(engine)
        state = None if plays.state is None else copy.deepcopy(plays.state)  # a policy may change it in place
        actions, state = self._checked.act(engine, guard, engine.offer(self.game.flatten(rounds)), state)
        return actions, state if self.stateful else None

    def play(self, plays: Plays, rounds: Array) -> tuple[Plays, Array]:
        """Settle `rounds` [B, …]. Returns the streams, whose engine has moved on, and the actions."""
        actions, state = self.ask(plays, rounds)
        plays.engine.step(actions)
        return Plays(plays.engine, state), actions
