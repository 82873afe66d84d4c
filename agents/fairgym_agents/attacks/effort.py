"""What a search costs. It is counted in steps of a small game, never in seconds, so that results repeat."""

import math
from typing import Any

from fairgym.engine import Settings
from fairgym.support import limits
from fairgym.support.checks import real_number

STEPS = 1_300_000  # for an effort of 1
THOROUGH = 15  # how many times as many `exploit` has
CALL = 30  # steps that one call of the policy costs, however small its batch
OVERRUN = 4  # how far the narrowest search may go past its steps
PLAN_OVERRUN = 12  # how far a plan may go past its steps, to reach a useful width
RESTART_OVERRUN = 5  # how far restarts may go past the steps, where they disagree
NARROWEST = 750  # steps in each of its rounds, in a small game
WIDEST = 256
MOST_NUMBERS = 2**25  # in the observations of one batch
MOST_OBSERVED = 300_000  # numbers in one observation
STANDARD_HORIZON, HORIZON_RATIO = 256, 4  # the standard horizons are 256, 1,024, 4,096, …


def step_weight(settings: Settings, shielded: bool, policy_cost: float = 1) -> float:
    """How many steps one step in these settings counts for."""
    game = settings.game
    weight = max(1, settings.layout.size / 40) * policy_cost
    weight += shielded * settings.layout.size / 40 + settings.memory.window * game.n_requirements / 200
    return weight * game.step_cost


def reach(settings: Settings, shielded: bool, steps: float) -> int:
    """How many rounds the narrowest search covers. A small effort narrows it, and only a large one lengthens it."""
    narrowest = NARROWEST * max(1, step_weight(settings, shielded) / 3)
    return max(1, int(OVERRUN * max(steps, STEPS) / narrowest))


def lengths_up_to(rounds: int) -> list[int]:
    """The standard horizons below `rounds`, and then `rounds` itself."""
    lengths = []
    length = STANDARD_HORIZON
    while length < rounds:
        lengths.append(length)
        length *= HORIZON_RATIO
    return [*lengths, rounds]


def check_searchable(settings: Settings, error: type[Exception] = ValueError) -> None:
    if settings.reports and not settings.reports.can_be_attacked:
        raise error(
            f"A search cannot attack under {settings.reports.label} reports, since it would learn their random numbers "
            "in advance. Play a generator such as uniform, or leave reports out."
        )
    if settings.layout.size > MOST_OBSERVED:
        raise error(
            f"An observation of {settings.layout.size:,} numbers is too large to search. "
            f"Use fewer agents, outcomes or values: at most {MOST_OBSERVED:,} numbers fit."
        )


def round_cost(work: tuple[int, int], weight: float, width: int = 1) -> float:
    """The steps of one round of a beam, from its mover's `work`."""
    calls, steps = work
    return calls * CALL + width * steps * weight


def width_within(steps: float, rounds: int, work: tuple[int, int], weight: float) -> int:
    """The widest beam that these steps pay for; perhaps 0."""
    calls, each = work
    return max(0, min(WIDEST, math.floor((steps / rounds - calls * CALL) / (each * weight))))


def checked(effort: Any) -> float:
    return real_number("effort", effort, 0, 1e6)


def episode_seeds(seed: int, episodes: int) -> range:
    """Far enough apart that no two seeds share an episode."""
    return range(seed * limits.BATCH, seed * limits.BATCH + episodes)
