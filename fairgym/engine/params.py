"""The settings as the compiled loop takes them, and the state that they call for."""

import math
from typing import NamedTuple

import numpy as np

from fairgym.engine import replay
from fairgym.engine.forgetting import Forgetting
from fairgym.engine.settings import Settings
from fairgym.games.fields import size_of
from fairgym.jit import record
from fairgym.state import SCALARS, Forecasts, State
from fairgym.support import Array, limits


class Params(NamedTuple):
    """What stays fixed during play.

    `adversaries` has the keys of the compiled adversaries among which an episode draws, and may be empty. With data
    it is None, so that the kernel holds no adversary.
    """

    adversaries: Array | None
    shuffles: bool
    reward: int
    has_bound: bool
    horizon: float
    slack: float
    first_level: float
    first_scale: float


class Extras(NamedTuple):
    """What only some settings need. A kernel that gets None in its place holds only the `common` parts.

    `objectives` has the key of each entry of the reward. `foreseeable` has those of the episodes' adversaries that do
    not adapt. With `external_rounds`, the caller gives each round.
    """

    memory: Forgetting | None
    replays: bool
    data: replay.ReplayTable
    objectives: Array
    pays_vector: bool
    forecast_error: float
    foreseeable: Array
    external_rounds: bool


record(Params)
record(Extras)
NO_ADVERSARIES = np.zeros(0, np.int64)


def make_params(settings: Settings, external_rounds: bool, time_limit: float) -> Params:
    adversary, slack = None if external_rounds else settings.adversary, settings.slack
    keys = np.array([member.key() for member in adversary.members], np.int64) if adversary else NO_ADVERSARIES
    return Params(
        adversaries=None if settings.replay else keys,
        shuffles=bool(adversary and adversary.shuffles),
        reward=settings.reward.entries[0].key(),
        has_bound=settings.memory.keeps_local_balance,
        horizon=float(min(settings.horizon, time_limit)),
        slack=np.inf if slack is None else slack,
        first_level=min(max(1.0, slack or 0), limits.LEVEL),
        first_scale=float(settings.game.first_scale),
    )


def make_extras(settings: Settings, external_rounds: bool) -> Extras:
    memory, replays = settings.memory, settings.replay is not None and not external_rounds
    data = settings.replay.table if settings.replay else replay.NO_DATA
    members = settings.adversary.members if settings.adversary and not external_rounds else ()
    return Extras(
        memory=Forgetting(memory.key(), memory.parameter, memory.window) if memory.forgets else None,
        replays=replays,
        data=data,
        objectives=np.array([entry.key() for entry in settings.reward.entries], np.int64),
        pays_vector=settings.reward.is_vector,
        forecast_error=settings.forecast_error,
        foreseeable=np.array([member.key() for member in members if not member.adaptive], np.int64),
        external_rounds=external_rounds,
    )


def make_state(settings: Settings, n_envs: int) -> State:
    game = settings.game
    size, n = game.dynamics.size, game.n_agents
    # An episode has one adversary, so the members of a mixture can share a row.
    sources = [member.fields for member in settings.adversary.members] if settings.adversary else [replay.FIELDS]
    own_size = max((size_of(fields, game) for fields in sources), default=0)
    k, width = game.forecast, game.dynamics.width
    shapes = (k * math.prod(game.round_shape),), (k, width), (width,), (own_size + n,)
    return State(
        scalars=np.zeros(n_envs, SCALARS),
        gaps=np.zeros((n_envs, size)),
        scale=np.zeros((n_envs, size)),
        proportional_gaps=np.zeros((n_envs, n)),
        values=np.tile(np.r_[game.from_unit(np.zeros(n)), np.zeros(game.table_width)], (n_envs, 1)),
        window=np.zeros((n_envs, max(1, settings.memory.window), size + n)),
        rng_keys=np.zeros((n_envs, 3 if k else 2), dtype=np.uint64),
        agent_order=np.tile(np.arange(n, dtype=float), (n_envs, 1)),
        game_state=np.zeros((n_envs, size_of(game.fields, game))),
        adversary_state=np.zeros((n_envs, own_size)),
        reward_state=np.zeros((n_envs, settings.reward.state_size)),
        step_outputs=np.zeros((4, n_envs)),
        step_flags=np.zeros((3 if game.absences else 2, n_envs), dtype=bool),
        forecasts=Forecasts._make(np.zeros((n_envs, *shape)) for shape in shapes) if k else None,
    )
