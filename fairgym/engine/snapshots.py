"""The state as pickles, checkpoints and saved allocators hold it, and its move into a game with more agents.

The stored names and numbers are part of those formats.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fairgym.adversaries import ADVERSARIES
from fairgym.engine.settings import Settings
from fairgym.games.base import Game
from fairgym.state import BOUND, State, filled_window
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
    """The arrays that are stored only where a part declares them."""
    own = {"notes": state.adversary_state, "game_state": state.game_state, "reward_state": state.reward_state[:, 1:]}
    return {name: array for name, array in own.items() if array.size}


def _optional(state: State, game: Game) -> dict[str, Array]:
    """Views of those that only some games and features have."""
    kept = {"share_sum": game.is_weighted, "step": game.spec.steps > 1}
    arrays = {name: state.scalars[name] for name in kept if kept[name]}
    return arrays | {name: array for feature in game.features for name, array in feature.stored(state).items()}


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
        array[...] = arrays.get(name, array)


def widen(old: State, before: Settings, new: State, after: Settings) -> None:
    """Write `old` into `new`, which is fresh. The agents of `before` are the first of `after`."""
    n = before.game.n_agents
    size = before.game.dynamics.size
    shape = before.layout.shapes["deficits"]
    wide = after.layout.shapes["deficits"]
    kept = np.ravel_multi_index(tuple(np.indices(shape).reshape(len(shape), -1)), wide)
    unit = after.game.dynamics.unit / before.game.dynamics.unit
    by_agents = after.game.n_agents / n
    new.gaps[:, kept] = unit * old.gaps
    new.scale[:, kept] = old.scale
    new.proportional_gaps[:, :n] = by_agents * old.proportional_gaps
    new.window[..., kept] = unit * old.window[..., :size]
    new.window[..., after.game.dynamics.size :][..., :n] = by_agents * old.window[..., size:]
    for name in before.game.state_layout.shapes.keys() & {"utilities", "rounds_present"}:
        after.game.state_layout.split(new.game_state)[name][:, :n] = before.game.state_layout.split(old.game_state)[
            name
        ]
    new.scalars[:] = old.scalars
    new.step_outputs[:] = old.step_outputs
    new.step_flags[:] = old.step_flags
    if after.memory.keeps_local_balance:  # the bound grows with the number of requirements
        new.step_outputs[BOUND] = after.potential.bound_at(new.scalars["share_sum"])
