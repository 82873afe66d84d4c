"""The state as pickles, checkpoints and saved allocators hold it. These names and numbers are part of those formats."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fairgym.adversaries import ADVERSARIES
from fairgym.games.base import Game
from fairgym.games.layout import LIMIT
from fairgym.state import State
from fairgym.support import Array

_NAMES = {
    **{name: name for name in ("gaps", "scale", "window")},
    "shares": "proportional_gaps",
    "keys": "rng_keys",
    "numbers": "step_outputs",
    "flags": "step_flags",
    "places": "agent_order",
}
# The columns of the array `clock`. The one with None is the first number of the reward's state.
_CLOCK = ("rounds_played", "length", "gamma", "level", "last_action", "adversary", None, "ended")
_REWARD_COLUMN = _CLOCK.index(None)
# An adversary that is not among these is stored by its key.
_ADVERSARY_NUMBERS = {"lower-bound": 0, "pressure": 1, "identical": 2, "skewed": 3, "uniform": 4, "sparse": 5}
_ADVERSARY_NUMBERS |= {"hunter": 9, "inflation": 10}
_NUMBER_OF_KEY = {ADVERSARIES[name].key(): number for name, number in _ADVERSARY_NUMBERS.items()}
_KEY_OF_NUMBER = {number: key for key, number in _NUMBER_OF_KEY.items()}


def _translated(numbers: Array, table: dict[int, int]) -> list[int]:
    return [table.get(number, number) for number in numbers.tolist()]


def _own_states(state: State) -> dict[str, Array]:
    """Those that are stored only where a part declares them."""
    own = {"notes": state.adversary_state, "game_state": state.game_state, "reward_state": state.reward_state[:, 1:]}
    return {name: array for name, array in own.items() if array.size}


def _optional(state: State, game: Game) -> dict[str, Array]:
    """Views of those that only some games and features have."""
    kept = {"share_sum": game.is_weighted, "step": game.spec.steps > 1}
    arrays = {name: state.scalars[name] for name in kept if kept[name]}
    return arrays | {name: array for feature in game.features for name, array in feature.stored(state).items()}


def filled_window(state: State) -> Array:
    """A view of the slots that rounds have filled. The others hold zeros, and take no memory until they are touched."""
    return state.window[:, : max(1, (state.scalars["rounds_played"] + (state.scalars["step"] > 0)).max())]


def to_arrays(state: State, game: Game) -> dict[str, Array]:
    """Copies, by their stored names."""
    clock = np.column_stack([state.scalars[name] if name else state.reward_state[:, :1].sum(axis=1) for name in _CLOCK])
    clock[:, _CLOCK.index("adversary")] = _translated(state.scalars["adversary"], _NUMBER_OF_KEY)
    arrays = (
        {stored: getattr(state, name) for stored, name in _NAMES.items()} | _own_states(state) | _optional(state, game)
    )
    return {
        name: array.copy()
        for name, array in (arrays | {"clock": clock, "values": state.values[:, : game.dynamics.width]}).items()
    }


def from_arrays(state: State, game: Game, arrays: Mapping[str, Any]) -> None:
    """Write stored arrays into the state. What they do not hold stays as it is."""
    targets = {stored: getattr(state, name) for stored, name in _NAMES.items()} | {
        "values": state.values[:, : game.dynamics.width]
    }
    if "window" in arrays:
        filled_window(state)[...] = 0
        targets["window"] = state.window[:, : np.shape(arrays["window"])[1]]
    for name, array in targets.items():
        array[...] = arrays.get(name, array)
    for name, array in _own_states(state).items():
        given = arrays.get(name, array)[:, : array.shape[1]]  # `notes` may have unused columns
        array[:, : given.shape[1]] = given  # and `game_state` may lack the last, which `begin_round` works out
    if (clock := arrays.get("clock")) is not None:
        for column, field in enumerate(_CLOCK):
            if field:
                state.scalars[field] = clock[:, column]
        state.scalars["adversary"] = _translated(state.scalars["adversary"], _KEY_OF_NUMBER)
        state.reward_state[:, :1] = clock[:, _REWARD_COLUMN, None]
    for name, array in _optional(state, game).items():
        given = arrays.get(name, array)  # earlier releases stored predictions in float64, and not as they are shown
        array[...] = np.minimum(given, LIMIT) if array.dtype == np.float32 else given
