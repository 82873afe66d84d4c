"""Splitting a policy's state between streams, and joining it again."""

from typing import Any

import numpy as np

from fairgym.support import Array


def _has_layers(part: Any) -> bool:
    """SB3's recurrent models keep (layers, batch, size)."""
    return getattr(part, "ndim", 0) == 3


def take_state(state: Any, rows: Array, batch: int) -> Any:
    """The policy's state for some `rows` of a batch."""
    if state is None:
        return None
    if isinstance(state, tuple):
        return tuple(part[:, rows] if _has_layers(part) else take_state(part, rows, batch) for part in state)
    if not isinstance(state, np.ndarray) or state.shape[:1] != (batch,):
        raise ValueError(
            f"A search must split the policy's state between streams, but got {state!r:.80}. "
            "Return the state as an array with one row for each observation, or a tuple of such arrays."
        )
    return state[rows]


def join_states(states: list[Any]) -> Any:
    if isinstance(states[0], tuple):
        parts = zip(*states, strict=True)
        return tuple(np.concatenate(own, axis=1) if _has_layers(own[0]) else join_states(list(own)) for own in parts)
    return None if states[0] is None else np.concatenate(states)


def with_rows_of(new: Any, marked: Array, old: Any) -> Any:
    """The state `old`, with the `marked` rows [B] of `new`."""
    rows = np.arange(len(marked))
    return take_state(join_states([old, new]), rows + len(rows) * marked, 2 * len(rows))
