"""How each requirement has fared in each episode of a batch, at the ends of its rounds."""

from typing import NamedTuple

import numpy as np

from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable, record
from fairgym.state import State
from fairgym.support import Array


class Standings(NamedTuple):
    """Each is [B, size], with gaps in the data's own units. A gap that was never positive has its worst in round 0.

    `curve` [points, size] has the first episode's gaps after every `stride` rounds, as far as it reaches.
    """

    worst_gap: Array
    worst_round: Array
    peak_deficit: Array
    final_gap: Array
    final_deficit: Array
    curve: Array
    stride: int

    @classmethod
    def blank(cls, game: Dynamics, n_envs: int, points: int = 0, stride: int = 1) -> "Standings":
        worst_gap, worst_round, peak_deficit, final_gap, final_deficit = np.zeros((5, n_envs, game.size))
        return cls(
            worst_gap, worst_round, peak_deficit, final_gap, final_deficit, np.zeros((points, game.size)), stride
        )


record(Standings)
_DUST = 1e-14  # of the scale, for each round. A smaller gap is left by rounding.
_TIE = 1 + 1e-12  # a later gap must pass the worst by more than rounding


@compilable
def note_standing(game: Dynamics, state: State, env: int, standings: Standings) -> None:
    t = state.scalars[env].rounds_played
    for q in range(game.size):
        gap, scale = state.gaps[env, q] / game.unit, state.scale[env, q]
        gap = gap if abs(gap) > _DUST * t * scale else 0.0
        deficit = state.gaps[env, q] / (game.unit * scale) if gap > 0 and scale > 0 else 0.0
        standings.final_gap[env, q], standings.final_deficit[env, q] = gap, deficit
        standings.peak_deficit[env, q] = max(standings.peak_deficit[env, q], deficit)
        if gap > _TIE * standings.worst_gap[env, q] and deficit > _TIE - 1:
            standings.worst_gap[env, q], standings.worst_round[env, q] = gap, t
    if env == 0 and t % standings.stride == 0 and t // standings.stride < len(standings.curve):
        for q in range(game.size):
            standings.curve[t // standings.stride, q] = standings.final_gap[0, q]


def note_standings(game: Dynamics, state: State, standings: Standings, playing: Array) -> None:
    for env in range(len(playing)):
        if playing[env]:
            note_standing(game, state, env, standings)
