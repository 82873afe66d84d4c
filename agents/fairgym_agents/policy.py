"""What all built-in policies share: Stable-Baselines3's `predict`."""

from typing import Any, ClassVar

import numpy as np

from fairgym.jit import Array
from fairgym.settings import Settings

OF_THE_GAPS = frozenset({"deficits", "values", "gaps", "scale", "if_received", "if_missed"})


class Policy:
    """A policy reads the settings when it is made, and after that observations only.

    `reads` names the blocks of a BoundedProportional observation that its choice depends on, which
    lets `exploit` merge states. `state_size` is how many numbers it carries between rounds, and
    `step_cost` how many times a rule's time it takes for one choice, by which a search narrows.
    """

    deterministic: ClassVar[bool] = True
    reads: frozenset[str] | None = None
    state_size = 0
    step_cost = 1.0

    def __init__(self, name: str, settings: Settings) -> None:
        self.name, self.game, self.layout = name, settings.game, settings.layout

    def __repr__(self) -> str:
        return f"<{self.name} policy for {self.game.name}>"

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Array | None]:
        """The action for one observation [size] or a batch [B, size], and the state for the next call."""
        batch, single = self.batch_of(observation)
        memory = self._memory(batch, state, episode_start)
        actions = self.choose(batch, memory)
        if single:
            return actions[0], memory[0] if self.state_size else None
        return actions, memory if self.state_size else None

    def choose(self, observations: Array, memory: Array) -> Array:
        """Actions [B]. Updates `memory` [B, state_size] in place; it is zeros at an episode's start."""
        raise NotImplementedError

    def batch_of(self, observation: Any) -> tuple[Array, bool]:
        batch = np.asarray(observation, np.float32, order="C")
        batch = batch if batch.flags.writeable else batch.copy()
        self.layout.check(batch)
        if batch.ndim > 2:
            raise ValueError(f"Give one observation or a flat batch of them, not shape {batch.shape}.")
        return batch.reshape(-1, self.layout.size), batch.ndim == 1

    def needs_state(self) -> bool:
        return self.state_size > 0

    def _memory(self, batch: Array, state: Any, episode_start: Any) -> Array:
        shape = (len(batch), self.state_size)
        if not self.state_size:
            return np.zeros(shape)
        fresh = ~batch[:, self.layout.slices["last_action"]].any(axis=1)
        if episode_start is not None:
            fresh |= np.asarray(episode_start, dtype=bool).reshape(-1)
        if state is None:
            if self.needs_state() and not fresh.all():
                raise ValueError(
                    f"{self.name} remembers earlier rounds, but got no state in mid-episode. "
                    "Pass it back each round: action, state = policy.predict(observation, state)."
                )
            return np.zeros(shape)
        memory = np.array(state, dtype=float, order="C", ndmin=2)
        if memory.shape != shape:
            raise ValueError(
                f"The state has shape {memory.shape}, but {self.name} needs {shape} for these observations. "
                "Pass the state that its last call returned."
            )
        memory[fresh] = 0
        return memory
