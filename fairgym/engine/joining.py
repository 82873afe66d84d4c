"""The state of a game in play, once further agents have joined it."""

import numpy as np

from fairgym.engine.settings import Settings
from fairgym.state import BOUND, State


def widen(old: State, before: Settings, new: State, after: Settings) -> None:
    """Write `old` into `new`, which is fresh. The agents of `before` are the first of `after`."""
    n, size, shape = before.game.n_agents, before.game.dynamics.size, before.layout.shapes["deficits"]
    wide = after.layout.shapes["deficits"]
    kept = np.ravel_multi_index(tuple(np.indices(shape).reshape(len(shape), -1)), wide)
    unit, by_agents = after.game.dynamics.unit / before.game.dynamics.unit, after.game.n_agents / n
    new.gaps[:, kept], new.scale[:, kept] = unit * old.gaps, old.scale
    new.proportional_gaps[:, :n] = by_agents * old.proportional_gaps
    new.window[..., kept] = unit * old.window[..., :size]
    new.window[..., after.game.dynamics.size :][..., :n] = by_agents * old.window[..., size:]
    for name in before.game.state_layout.shapes.keys() & {"utilities", "rounds_present"}:
        after.game.state_layout.split(new.game_state)[name][:, :n] = before.game.state_layout.split(old.game_state)[
            name
        ]
    new.scalars[:], new.step_outputs[:], new.step_flags[:] = old.scalars, old.step_outputs, old.step_flags
    if after.memory.keeps_local_balance:  # the bound grows with the number of requirements
        new.step_outputs[BOUND] = after.potential.bound_at(new.scalars["share_sum"])
