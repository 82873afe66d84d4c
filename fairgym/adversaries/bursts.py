"""The generator of the scenario Cluster. Its numbers are invented."""

from fairgym.adversaries.base import ITEM, KEPT_OR_ABSENT, WithAbsences
from fairgym.adversaries.draws import uniform
from fairgym.games.dynamics import Dynamics
from fairgym.games.fields import declare
from fairgym.jit import compilable, row
from fairgym.state import State
from fairgym.support import Array

STAY, LEAVE = 192, 48  # the mean rounds for which a team is on the cluster, and off it
BURST, CALM = 12, 36  # and those of its two kinds of demand
CALM_DEMAND, LEAST_PRIORITY = 0.2, 0.3

AWAY, BURSTING, N_TRAITS = range(3)
FIELDS = declare(begun=1, traits=lambda game: N_TRAITS * game.n_agents)


@compilable
def _next_state(state: State, env: int, now: float, rounds_on: float, rounds_off: float, begun: float) -> bool:
    """One step of a chain with two states. Its first state is drawn as in the long run."""
    number = uniform(state, env)
    if not begun:
        return number < rounds_on / (rounds_on + rounds_off)
    return (number < 1 / rounds_off) | ((now > 0) & (number < 1 - 1 / rounds_on))  # staying is the likelier


class Bursts(WithAbsences):
    """Teams that come, go and have bursts; needs absences.

    A slot of computer time is worth far more to a team in a burst, and more to a later team than to an earlier one.
    """

    name, fields = "bursts", FIELDS

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        own, n, anyone = row(state.adversary_state, env), game.n_agents, False
        for i in range(n):
            traits = own[FIELDS.traits + N_TRAITS * i :]
            traits[AWAY] = _next_state(state, env, traits[AWAY], LEAVE, STAY, own[FIELDS.begun])
            traits[BURSTING] = _next_state(state, env, traits[BURSTING], BURST, CALM, own[FIELDS.begun])
            priority = LEAST_PRIORITY + (1 - LEAST_PRIORITY) * i / (n - 1)
            demand = max(CALM_DEMAND, traits[BURSTING])
            absent = (traits[AWAY] > 0) & (anyone | (i < n - 1))  # the last team stays if all others are away
            values[i] = priority * demand * (0.5 + 0.5 * uniform(state, env)) * KEPT_OR_ABSENT[int(absent)]
            anyone |= not traits[AWAY]
        own[FIELDS.begun] = 1
        return ITEM
