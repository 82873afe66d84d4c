"""The generator of the scenario FoodBank. Its numbers are invented."""

from fairgym.adversaries.base import ITEM, KEPT_OR_ABSENT, WithAbsences
from fairgym.adversaries.draws import below, uniform
from fairgym.games.dynamics import Dynamics
from fairgym.games.fields import declare
from fairgym.jit import compilable, row
from fairgym.state import State
from fairgym.support import Array

A_DAY, A_WEEK = 8, 7  # donations, and days
FRESH, FROZEN = 0.3, 0.2  # the shares of these kinds; the rest are dry goods
FRESH_DAYS, OTHER_DAYS = 2, 4  # over which the need for each kind builds up
HAS_FREEZER = 0.5  # the chance, for each bank but the largest
LEAST_NEED, LEAST_HARDSHIP = 0.15, 0.3
SPREAD = 0.5  # of the banks' values for one donation, beyond all that

OPEN_PANTRY, CLOSED, FREEZER, N_TRAITS = range(4)  # the day of each of the first two, and 1 or 0
FIELDS = declare(begun=1, first_day=1, traits=lambda game: N_TRAITS * game.n_agents)


@compilable
def _found_banks(game: Dynamics, state: State, env: int, own: Array) -> None:
    own[FIELDS.begun], own[FIELDS.first_day] = 1, below(state, env, A_WEEK)
    for i in range(game.n_agents):
        traits = own[FIELDS.traits + N_TRAITS * i :]
        traits[OPEN_PANTRY] = day = below(state, env, A_WEEK)
        traits[CLOSED] = (day + 1) % A_WEEK if i else -1
        traits[FREEZER] = i == 0 or uniform(state, env) < HAS_FREEZER


class Donations(WithAbsences):
    """A week of donations to food banks; needs absences.

    A bank's need rises through the week, up to the day on which it hands food out, and it is closed on the next.
    A smaller bank has fewer other sources, so a donation is worth more to it.
    The largest is always open, and has a freezer.
    """

    name, fields = "donations", FIELDS

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        own, n = row(state.adversary_state, env), game.n_agents
        if not own[FIELDS.begun]:
            _found_banks(game, state, env, own)
        day = (state.scalars[env].rounds_played // A_DAY + int(own[FIELDS.first_day])) % A_WEEK
        kind, size = uniform(state, env), 0.25 + 0.75 * uniform(state, env)
        building_up = OTHER_DAYS - (OTHER_DAYS - FRESH_DAYS) * (kind < FRESH)
        for i in range(n):
            traits = own[FIELDS.traits + N_TRAITS * i :]
            days_left = int(traits[OPEN_PANTRY]) - day
            days_left += A_WEEK * (days_left < 0)
            need = max(LEAST_NEED, 1 - days_left / building_up)
            hardship = LEAST_HARDSHIP + (1 - LEAST_HARDSHIP) * i / (n - 1)
            absent = (traits[CLOSED] == day) | ((kind > 1 - FROZEN) & (traits[FREEZER] == 0))
            values[i] = size * need * hardship * (1 - SPREAD * uniform(state, env)) * KEPT_OR_ABSENT[int(absent)]
        return ITEM
