"""One policy against the streams that were found against others."""

from typing import Any, NamedTuple

import numpy as np

from fairgym.engine import Settings
from fairgym.jit import foreseeing
from fairgym.support import Array
from fairgym.theory import ShieldConfig
from fairgym_agents.attacks.oblivious import outcomes_of, whole
from fairgym_agents.attacks.target import Target
from fairgym_agents.attacks.trials import JUDGED_EPISODES
from fairgym_agents.attacks.values import Values

_TRIALS = 16  # of each stream against a stochastic policy, to pick the one that fresh episodes then judge


class Shared(NamedTuple):
    """Which stream did most harm, and the means over its episodes."""

    stream: int
    peak: float
    rounds: float


@foreseeing()
def worst_of(
    streams: list[Array], policy: Any, settings: Settings, shield: ShieldConfig | None, stochastic: bool
) -> Shared:
    """Each of the `streams` begins with the game's opening, as in a comparison's rows."""
    target, values, opening = (
        Target(policy, settings, shield=shield),
        Values(settings.game),
        settings.game.rounds.opening(),
    )
    streams = whole([stream[len(opening) :] for stream in streams], values, int(settings.horizon))
    outcomes = outcomes_of(target, values, streams, _TRIALS if stochastic else 1)
    worst = int(outcomes.harms(target.slack).mean(axis=1).argmax())
    if stochastic:
        outcomes = outcomes_of(target, values, [streams[worst]], JUDGED_EPISODES)
    return Shared(worst, *(float(np.mean(column[0 if stochastic else worst])) for column in outcomes))
