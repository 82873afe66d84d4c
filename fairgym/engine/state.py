"""The arrays and numbers that the compiled loop works on."""

from typing import NamedTuple

import numpy as np

from fairgym.adversaries import hunter
from fairgym.adversaries.compiled import OUTSIDE
from fairgym.engine.settings import Settings
from fairgym.support import Array, limits
from fairgym.support.compiling import record

# The columns of EngineState.clock. LENGTH is M(t), GAMMA is γ(t), and KIND is this episode's adversary.
ROUND, LENGTH, GAMMA, LEVEL, LAST_ACTION, KIND, PSI, ENDED = range(8)
# The rows of EngineState.numbers and EngineState.flags.
REWARD, MAX_DEFICIT, BOUND, WELFARE = range(4)
TERMINATED, TRUNCATED = range(2)
# A replay's notes: the row at which the episode began, and how many rounds its stream had left there.
FIRST_ROW, ROWS_LEFT = range(2)


class EngineParams(NamedTuple):
    """What stays fixed during play. `spans` and `random_start` are a `Replay`'s."""

    source: int
    memory_kind: int
    memory_parameter: float
    window: int
    horizon: float
    episode: float  # the horizon, whatever the time limit
    slack: float
    first_level: float
    first_scale: float
    reward: int
    spans: Array
    random_start: bool


class EngineState(NamedTuple):
    """All that changes during play, for a batch of B environments. Snapshots store it under these names.

    `shares` [B, n] is n times the proportional gaps, which adversaries watch in every game.
    `window` [B, W, size + n] is what each recent round added to the gaps and to the shares; with
    no window it is one row of zeros. `keys` [B, 2] are the random streams, of episodes and of
    rounds. `numbers` [4, B] and `flags` [2, B] report the last step. `places` and `notes` belong to
    the compiled adversary.
    """

    clock: Array
    gaps: Array
    scale: Array
    shares: Array
    values: Array
    window: Array
    keys: Array
    numbers: Array
    flags: Array
    places: Array
    notes: Array


record(EngineParams)
record(EngineState)


def make_params(settings: Settings, driven: bool, time_limit: float) -> EngineParams:
    game, slack = settings.game, settings.slack
    return EngineParams(
        source=OUTSIDE if driven else settings.source,
        memory_kind=settings.memory.kind,
        memory_parameter=settings.memory.parameter,
        window=settings.memory.window,
        horizon=float(min(settings.horizon, time_limit)),
        episode=float(settings.horizon),
        slack=np.inf if slack is None else slack,
        first_level=min(max(1.0, slack or 0), limits.LEVEL),
        first_scale=float(game.first_scale),
        reward=settings.reward_kind,
        spans=settings.replay.spans if settings.replay else np.zeros((0, 2), np.int64),
        random_start=bool(settings.replay and settings.replay.random_start),
    )


def make_state(settings: Settings, n_envs: int) -> EngineState:
    game = settings.game
    size, n = game.arithmetic.size, game.n_agents
    return EngineState(
        clock=np.zeros((n_envs, 8)),
        gaps=np.zeros((n_envs, size)),
        scale=np.zeros((n_envs, size)),
        shares=np.zeros((n_envs, n)),
        values=np.tile(np.r_[game.from_unit(np.zeros(n)), np.zeros(game.table_width)], (n_envs, 1)),
        window=np.zeros((n_envs, max(1, settings.memory.window), size + n)),
        keys=np.zeros((n_envs, 2), dtype=np.uint64),
        numbers=np.zeros((4, n_envs)),
        flags=np.zeros((2, n_envs), dtype=bool),
        places=np.tile(np.arange(n, dtype=float), (n_envs, 1)),
        notes=np.zeros((n_envs, hunter.notes_size(game.n_actions))),
    )


def take_envs(state: EngineState, envs: Array) -> EngineState:
    """Copies of these environments."""
    return EngineState._make([a.take(envs, axis=int(a is state.numbers or a is state.flags)) for a in state])
