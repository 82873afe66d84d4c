from typing_extensions import override

from fairgym.blocks.base import Block
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.games.layout import clip
from fairgym.jit import compilable, row
from fairgym.state import Forecasts, State
from fairgym.support import Array
from fairgym.theory.memory import Memory


@compilable
def _write_in_order(forecasts: Forecasts | None, env: int, first_round: int, out: Array) -> None:
    if forecasts is not None:
        ring = row(forecasts.predictions, env)
        cut = first_round % forecasts.upcoming.shape[1] * (len(ring) // forecasts.upcoming.shape[1])
        _copy(ring[cut:], out)
        _copy(ring[:cut], out[len(ring) - cut :])


@compilable
def _copy(numbers: Array, out: Array) -> None:
    for k in range(len(numbers)):
        out[k] = clip(numbers[k])


class Forecast(Block):
    """The predictions of the rounds after the waiting one."""

    name = "forecast"

    @staticmethod
    @override
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        return (game.forecast, *game.round_shape) if game.forecast else None

    @staticmethod
    @compilable
    @override
    def write(start: int, game: Dynamics, state: State, env: int, out: Array) -> None:
        _write_in_order(state.forecasts, env, state.scalars[env].rounds_played + 1, out[start:])
