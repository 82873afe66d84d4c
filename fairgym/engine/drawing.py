"""Where a round comes from, compiled: the data, or the episode's adversary."""

from fairgym.adversaries import draw_any, draw_common
from fairgym.adversaries.draws import below
from fairgym.engine import replay
from fairgym.engine.params import Extras, Params
from fairgym.games.dynamics import Dynamics, note_presence
from fairgym.jit import compilable, row
from fairgym.state import State
from fairgym.support import Array


@compilable
def order_agents(game: Dynamics, params: Params, state: State, env: int) -> None:
    """Set the order in which a new episode's adversary takes them."""
    order = row(state.agent_order, env)
    for i in range(game.n_agents):
        other = below(state, env, i + 1) if params.shuffles else i
        order[i] = order[other]
        order[other] = i


@compilable
def write_round(game: Dynamics, params: Params, extras: Extras | None, state: State, env: int, values: Array) -> None:
    """Fill in the flat round that follows those played, unless Python is to choose it."""
    adversary = state.scalars[env].adversary
    if extras is not None and extras.replays:
        replay.draw(game, extras.data, state, env, values)
    if len(params.adversaries):
        if extras is None:
            whole_table = draw_common(adversary, game, state, env, values)
        else:
            whole_table = draw_any(adversary, game, state, env, values)
        note_presence(game.absences, game, values)
        game.to_valid_round(values, whole_table)
