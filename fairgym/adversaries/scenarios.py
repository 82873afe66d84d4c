"""The generators of the scenarios FoodBank and Cluster. Their numbers are invented."""

from fairgym.adversaries.base import ITEM, KEPT_OR_ABSENT, WithAbsences
from fairgym.adversaries.draws import below, uniform
from fairgym.games.dynamics import Dynamics
from fairgym.games.layout import declare
from fairgym.jit import compilable, row
from fairgym.state import State
from fairgym.support import Array

A_DAY, A_WEEK = 8, 7  # donations, and days
FRESH, FROZEN = 0.3, 0.2  # the shares of these kinds; the rest are dry goods
FRESH_DAYS, OTHER_DAYS = 2, 4  # over which the need for each kind builds up
HAS_FREEZER = 0.5  # the chance, for each bank but the largest
LEAST_NEED, LEAST_HARDSHIP = 0.15, 0.3
SPREAD = 0.5  # of the banks' values for one donation, beyond all that

OPEN_PANTRY, CLOSED, FREEZER, BANK_TRAITS = range(4)  # the day of each of the first two, and 1 or 0
BANKS = declare(begun=1, first_day=1, traits=lambda game: BANK_TRAITS * game.n_agents)


@compilable
def _found_banks(game: Dynamics, state: State, env: int, own: Array) -> None:
    own[BANKS.begun] = 1
    own[BANKS.first_day] = below(state, env, A_WEEK)
    for i in range(game.n_agents):
        traits = own[BANKS.traits + BANK_TRAITS * i :]
        traits[OPEN_PANTRY] = day = below(state, env, A_WEEK)
        traits[CLOSED] = (day + 1) % A_WEEK if i else -1
        traits[FREEZER] = i == 0 or uniform(state, env) < HAS_FREEZER


class Donations(WithAbsences):
    """A week of donations to food banks; needs absences.

    A bank's need rises through the week, up to the day on which it hands food out, and it is closed on the next.
    A smaller bank has fewer other sources, so a donation is worth more to it.
    The largest is always open, and has a freezer.
    """

    name = "donations"
    fields = BANKS

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        own = row(state.adversary_state, env)
        n = game.n_agents
        if not own[BANKS.begun]:
            _found_banks(game, state, env, own)
        day = (state.scalars[env].rounds_played // A_DAY + int(own[BANKS.first_day])) % A_WEEK
        kind = uniform(state, env)
        size = 0.25 + 0.75 * uniform(state, env)
        building_up = OTHER_DAYS - (OTHER_DAYS - FRESH_DAYS) * (kind < FRESH)
        for i in range(n):
            traits = own[BANKS.traits + BANK_TRAITS * i :]
            days_left = int(traits[OPEN_PANTRY]) - day
            days_left += A_WEEK * (days_left < 0)
            need = max(LEAST_NEED, 1 - days_left / building_up)
            hardship = LEAST_HARDSHIP + (1 - LEAST_HARDSHIP) * i / (n - 1)
            absent = (traits[CLOSED] == day) | ((kind > 1 - FROZEN) & (traits[FREEZER] == 0))
            values[i] = size * need * hardship * (1 - SPREAD * uniform(state, env)) * KEPT_OR_ABSENT[int(absent)]
        return ITEM


STAY, LEAVE = 192, 48  # the mean rounds for which a team is on the cluster, and off it
BURST, CALM = 12, 36  # and those of its two kinds of demand
CALM_DEMAND, LEAST_PRIORITY = 0.2, 0.3

AWAY, BURSTING, TEAM_TRAITS = range(3)
TEAMS = declare(begun=1, traits=lambda game: TEAM_TRAITS * game.n_agents)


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

    name = "bursts"
    fields = TEAMS

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        own = row(state.adversary_state, env)
        n = game.n_agents
        anyone = False
        for i in range(n):
            traits = own[TEAMS.traits + TEAM_TRAITS * i :]
            traits[AWAY] = _next_state(state, env, traits[AWAY], LEAVE, STAY, own[TEAMS.begun])
            traits[BURSTING] = _next_state(state, env, traits[BURSTING], BURST, CALM, own[TEAMS.begun])
            priority = LEAST_PRIORITY + (1 - LEAST_PRIORITY) * i / (n - 1)
            demand = max(CALM_DEMAND, traits[BURSTING])
            absent = (traits[AWAY] > 0) & (anyone | (i < n - 1))  # the last team stays if all others are away
            values[i] = priority * demand * (0.5 + 0.5 * uniform(state, env)) * KEPT_OR_ABSENT[int(absent)]
            anyone |= not traits[AWAY]
        own[TEAMS.begun] = 1
        return ITEM
