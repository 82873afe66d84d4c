"""All that changes during play. The engine owns it, and hands it to its compiled parts."""

from typing import Any, NamedTuple

import numpy as np

from fairgym.games.dynamics import Dynamics, GameState
from fairgym.jit import compilable, named, record, row
from fairgym.support import Array


class Scalars(NamedTuple):
    """The single numbers of one environment."""

    rounds_played: int
    step: int  # how many actions the waiting round has taken
    steps_played: int  # since the last restart. No file holds it, so only its changes have a meaning.
    length: float  # M(t), how many rounds the past counts as
    share_sum: float  # A(t), kept in a weighted game, where it takes the place of M(t)/n in the paper's bound
    gamma: float  # memory's factor on the gaps before the next step: γ(t), or within a round 1
    level: float  # c, the proportional gap that adversaries aim at
    best_welfare: float  # the most that the last step could have delivered; a specialized kernel may leave it out
    last_action: int  # −1 at the start
    adversary: int  # the key of this episode's compiled adversary
    ended: int  # 0 or 1
    awaits: int  # one of the four below. Between two calls of the loop, it is always AN_ACTION.


AN_ACTION, A_ROUND, A_RESTART, NOTHING = range(4)
_FIELDS = [(name, np.int64 if kind is int else np.float64) for name, kind in Scalars.__annotations__.items()]
SCALARS = np.dtype((np.record, np.dtype(_FIELDS, align=True)))

# The rows of `step_outputs`, and those of `step_flags`.
REWARD, MAX_DEFICIT, BOUND, WELFARE = range(4)
TERMINATED, TRUNCATED, REPLACED = range(3)  # the last only in a game that `replaces`


class State(NamedTuple):
    """A batch of B environments. Each array has a row for each, but the two of the last step have a column for each.

    Attributes:
        scalars: [B] of SCALARS, so that a kernel reads `state.scalars[env].level`.
        gaps: [B, size], times the game's unit.
        scale: [B, size].
        proportional_gaps: [B, n], times n. Adversaries watch these in every game.
        values: [B, width], the waiting round.
        window: [B, W, size + n], what each recent round added to both kinds of gaps. Without a window, W is 1, and
            it holds zeros. Where a round has several steps, a further slot of zeros leaves in the later ones.
        rng_keys: [B, 2], the random streams of episodes and of rounds. Forecasts have a third.
        agent_order: [B, n], each agent's place in the order in which the adversary takes them.
        game_state: [B, …], the fields that the game declares.
        adversary_state: [B, …], those of the adversary, or of the replay of data.
        reward_state: [B, …], those of the reward, and then the entries of a reward that is a vector.
        step_outputs: [4, B], the numbers that the last step came to.
        step_flags: [2, B], and whether it ended the episode. A third row may mark a replaced action.
        forecasts: The state of that feature, or None.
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
    forecasts: Any = None


record(State)


@compilable
def bound_length(game: Dynamics, now: Scalars) -> float:
    """What the paper's bound grows with."""
    return now.share_sum if game.weighted else now.length


@compilable
def window_slot(game: Dynamics, state: State, env: int) -> int:
    """The slot of `window` that belongs to the waiting round."""
    return state.scalars[env].rounds_played % (state.window.shape[1] - (game.steps > 1))


@compilable
def game_state(game: Dynamics, state: State, env: int) -> GameState:
    now, own, waiting = state.scalars[env], row(state.game_state, env), row(state.values, env)
    values = own[game.own.values :] if game.own.values >= 0 else waiting
    step = now.step if game.steps > 1 else 0  # so that a kernel with its sizes compiled in knows it
    leaving = state.window[env, -1 if step or game.at.leaving < 0 else window_slot(game, state, env)]
    fields = row(state.gaps, env), row(state.scale, env), own, waiting, values, now.gamma, leaving, step
    return named(GameState, fields)


@compilable
def add_utilities(game: Dynamics, s: GameState, action: int) -> None:
    """Count an action that is about to be taken, in a game that keeps utilities."""
    for i in range(game.n_agents):
        s.own[game.own.utilities + i] += game.worth(s.values, action, i)
        s.own[game.own.rounds_present + i] += s.step == 0 and game.is_present(s.round, i)


@compilable
def fair_utility(game: Dynamics, state: State, env: int, agent: int) -> tuple[float, bool]:
    """Her utility over her claim, as if she had always been present. Then whether she counts, as one who ever was."""
    now, own = state.scalars[env], row(state.game_state, env)
    due = game.claim(agent) * own[game.own.rounds_present + agent]
    return own[game.own.utilities + agent] * (now.rounds_played + (now.step > 0)) / due if due else 0.0, due > 0


def filled_window(state: State) -> Array:
    """A view of the slots that rounds have filled. The others hold zeros, and take no memory until they are touched."""
    return state.window[:, : max(1, (state.scalars["rounds_played"] + (state.scalars["step"] > 0)).max())]


def take_envs(state: State, envs: Array) -> State:
    """Copies of these environments."""
    filled = filled_window(state)
    *by_row, outputs, flags, forecasts = state._replace(window=filled)
    rows: list[Any] = [array.take(envs, axis=0) for array in by_row]
    forecasts = forecasts and forecasts._make(array.take(envs, axis=0) for array in forecasts)
    taken = State._make([*rows, outputs.take(envs, axis=1), flags.take(envs, axis=1), forecasts])
    if filled.shape == state.window.shape:
        return taken
    window = np.zeros((len(envs), *state.window.shape[1:]))
    window[:, : filled.shape[1]] = taken.window
    return taken._replace(window=window)
