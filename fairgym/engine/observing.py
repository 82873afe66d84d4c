"""The layout of an observation, and how it is written."""

from fairgym.features import Absences, Forecast, Reports, Utilities
from fairgym.features.blocks import BLOCKS, NextStep, ShareSum
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.games.layout import Layout, starts_in
from fairgym.jit import compilable, in_turn
from fairgym.state import State, game_state
from fairgym.support import Array
from fairgym.support.parts import by_name
from fairgym.theory.memory import Memory

# All that follow the game's own. Their order is part of each environment's id.
SHARED_BLOCKS = by_name(
    *BLOCKS.values(), *Absences.blocks, ShareSum, NextStep, *Forecast.blocks, *Utilities.blocks, *Reports.blocks
)
_write_shared = in_turn("write", {k: block.write for k, block in enumerate(SHARED_BLOCKS.values())})


def lay_out(game: Game, memory: Memory) -> tuple[Game, Layout]:
    """The game that knows where each block starts, and the layout. `at.mask` is the block with the action mask."""
    shapes = {name: shape for name, block in SHARED_BLOCKS.items() if (shape := block.shape(game, memory)) is not None}
    layout = Layout({**game.spec.blocks, **shapes})
    first = [*SHARED_BLOCKS, "gaps", "scale"]  # `_write_shared` relies on this order
    return game.replace(starts=starts_in(layout, first, mask=game.spec.mask_block)), layout


@compilable
def observe(game: Dynamics, state: State, env: int, out: Array) -> None:
    s = game_state(game, state, env)
    if not s.step:
        game.begin_round(s)  # here, since Python may have replaced the waiting round
    _write_shared(game.at, game, state, env, out)
    game.observe(s, out)
