"""Where a round comes from, compiled: the data, or the episode's adversary."""

from fairgym.adversaries import draw_any, draw_common, draw_present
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
def _draw(absences: bool | None, adversary: int, game: Dynamics, state: State, env: int, values: Array) -> bool:
    if absences is None:
        return draw_present(adversary, game, state, env, values)
    return draw_any(adversary, game, state, env, values)


@compilable
def pick_adversary(adversaries: Array | None, state: State, env: int) -> int:
    """The key of a new episode's."""
    if adversaries is None or not len(adversaries):
        return 0
    return adversaries[below(state, env, len(adversaries)) if len(adversaries) > 1 else 0]


@compilable
def _generate(
    adversaries: Array | None, game: Dynamics, extras: Extras | None, state: State, env: int, values: Array
) -> None:
    if adversaries is not None and len(adversaries):
        if extras is None:
            whole_table = draw_common(state.scalars[env].adversary, game, state, env, values)
        else:
            whole_table = _draw(game.absences, state.scalars[env].adversary, game, state, env, values)
        note_presence(game.absences, game, values)
        game.to_valid_round(values, whole_table)


@compilable
def write_round(game: Dynamics, params: Params, extras: Extras | None, state: State, env: int, values: Array) -> None:
    """Fill in the flat round that follows those played, unless Python is to choose it."""
    if extras is not None and extras.replays:
        replay.draw(game, extras.data, state, env, values)
    _generate(params.adversaries, game, extras, state, env, values)
