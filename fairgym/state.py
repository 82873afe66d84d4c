"""All that changes during play. The engine owns it, and hands it to its compiled parts."""

from typing import Any, NamedTuple

import numpy as np

from fairgym.jit import compilable, record
from fairgym.support import Array


class Scalars(NamedTuple):
    """The single numbers of one environment."""

    rounds_played: int
    length: float  # M(t), how many rounds the past counts as
    share_sum: float  # with absences A(t), which then takes the place of M(t)/n in the paper's bound
    gamma: float  # γ(t), memory's factor on the gaps in the waiting round
    level: float  # c, the proportional gap that adversaries aim at
    best_welfare: float  # the most that the last step could have delivered; a kernel without extras leaves it out
    last_action: int  # −1 at the start
    adversary: int  # the key of this episode's compiled adversary
    ended: int  # 0 or 1


_FIELDS = [(name, np.int64 if kind is int else np.float64) for name, kind in Scalars.__annotations__.items()]
SCALARS = np.dtype((np.record, np.dtype(_FIELDS, align=True)))

# The rows of `step_outputs`, and those of `step_flags`.
REWARD, MAX_DEFICIT, BOUND, WELFARE = range(4)
TERMINATED, TRUNCATED, REPLACED = range(3)  # the last only with absences


class Forecasts(NamedTuple):
    """What a forecast of k rounds needs. Round t has the slot t mod k.

    Attributes:
        predictions: [B, k · cells], what observations show.
        upcoming: [B, k, width], the true rounds, where they are known in advance.
        unrelated: [B, width], working space for the round that is mixed into a prediction.
        set_aside: [B, …], working space for the adversary's state and order of agents, while that round is drawn.
    """

    predictions: Array
    upcoming: Array
    unrelated: Array
    set_aside: Array


record(Forecasts)


class State(NamedTuple):
    """A batch of B environments. Each array has a row for each, but the two of the last step have a column for each.

    Attributes:
        scalars: [B] of SCALARS, so that a kernel reads `state.scalars[env].level`.
        gaps: [B, size], times the game's unit.
        scale: [B, size].
        proportional_gaps: [B, n], times n. Adversaries watch these in every game.
        values: [B, width], the waiting round.
        window: [B, W, size + n], what each recent round added to both kinds of gaps. Without a window, W is 1, and
            it holds zeros.
        rng_keys: [B, 2], the random streams of episodes and of rounds. Forecasts have a third.
        agent_order: [B, n], each agent's place in the order in which the adversary takes them.
        game_state: [B, …], the fields that the game declares.
        adversary_state: [B, …], those of the adversary, or of the replay of data.
        reward_state: [B, …], those of the reward, and then the entries of a reward that is a vector.
        step_outputs: [4, B], the numbers that the last step came to.
        step_flags: [2, B], and whether it ended the episode. With absences, a third row marks a replaced action.
        forecasts: None without a forecast, so that such a kernel holds none of its code.
    """

    scalars: Array
    gaps: Array
    scale: Array
    proportional_gaps: Array
    values: Array
    window: Array
    rng_keys: Array
    agent_order: Array
    game_state: Array
    adversary_state: Array
    reward_state: Array
    step_outputs: Array
    step_flags: Array
    forecasts: Forecasts | None = None


record(State)


@compilable
def bound_length(absences: bool | None, now: Scalars) -> float:
    """What the paper's bound grows with."""
    return now.length if absences is None else now.share_sum


@compilable
def leaving_slot(state: State, env: int) -> int:
    """The slot of `window` that leaves it in the waiting round."""
    return state.scalars[env].rounds_played % state.window.shape[1]


def take_envs(state: State, envs: Array) -> State:
    """Copies of these environments."""
    *by_row, outputs, flags, forecasts = state
    rows: list[Any] = [array.take(envs, axis=0) for array in by_row]
    forecasts = forecasts and Forecasts._make(array.take(envs, axis=0) for array in forecasts)
    return State._make([*rows, outputs.take(envs, axis=1), flags.take(envs, axis=1), forecasts])
