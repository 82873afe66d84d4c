"""`best-response`: the opponent that does one policy most harm, of those that a quick search finds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fairgym.engine.settings import Settings
from fairgym.theory.deficits import TOLERANCE
from fairgym.theory.shielding import Shielding
from fairgym_agents.attacks import effort as efforts
from fairgym_agents.attacks import opponents
from fairgym_agents.attacks.opponents import Opponent
from fairgym_agents.attacks.search import Search
from fairgym_agents.attacks.target import PROBE_STREAMS, Progress, Target
from fairgym_agents.attacks.values import Values

PATIENCE = 60  # seconds that the default effort may be expected to take
TRIALS = 40  # episodes in which each opponent is tried on a random policy
_TRIAL_SEEDS = 2**62  # far from the seeds of any comparison


class LeftOut(Exception):
    """The search cannot be made, for the reason given."""


def best_response(
    policy: Any,
    settings: Settings,
    seeds: Sequence[int],
    effort: float | None,
    shield: Shielding | None,
    on_progress: Progress,
) -> Opponent:
    """It is no milder than any built-in adversary is in the episodes of `seeds`, unless the policy is random."""
    steps, horizon = efforts.STEPS * (1 if effort is None else effort), int(settings.horizon)
    narrowest = efforts.NARROWEST * max(1, efforts.step_weight(policy, settings, shield is not None) / 3)
    # A small effort narrows the search, and only a large one lets it reach further.
    reach = min(horizon, int(efforts.OVERRUN * max(steps, efforts.STEPS) / narrowest))
    too_large = LeftOut(
        f"{horizon:,} rounds of this game are too much for the search. Use a shorter horizon or fewer agents, "
        f"or --effort {math.ceil(horizon * narrowest / efforts.OVERRUN / efforts.STEPS)}."
    )
    if reach < horizon and (settings.slack is None or not reach):
        raise too_large
    try:
        target = Target(policy, settings, shield=shield, on_progress=on_progress)
        if not target.deterministic:
            return _worst_on_average(target, reach, seeds[0])
        search = Search(target, reach, seeds[0])
        if effort is None:
            _check_speed(target, steps / search.weight)
        search.meet_opponents(seeds)
        search.run_beams(steps)
    except LeftOut:
        raise
    except Exception as error:  # whatever a user's code raises when it is asked in ways that play never does
        raise LeftOut(f"the policy cannot be asked in advance. {type(error).__name__}: {error}") from error
    assert search.best is not None
    if reach < horizon and not search.best.breaks:
        raise too_large
    return opponents.replaying(search.best.stream, settings)


def _check_speed(target: Target, questions: float) -> None:
    """The clock decides only whether there is a figure, and never what it is."""
    # A search's batches are larger than the probe's, so a call's own cost matters little.
    seconds = target.seconds_a_call * questions / PROBE_STREAMS / (1 if target.game.compiled else 10)
    if seconds > PATIENCE:
        raise LeftOut(
            f"the policy is slow, and the search might take {seconds / 60:.0f} minutes. "
            "Give --effort 1 to wait for it, or less for a narrower search."
        )


def _worst_on_average(target: Target, last_round: int, seed: int) -> Opponent:
    values, seeds = Values(target.game), range(_TRIAL_SEEDS + seed, _TRIAL_SEEDS + seed + TRIALS)

    def harm(opponent: Opponent) -> tuple[float, float]:
        peaks, lasted = np.zeros(TRIALS), 0
        for _, deficits in opponents.meet(target, opponent, values, seeds, last_round):
            playing = peaks <= target.slack + TOLERANCE
            if not playing.any():
                break
            peaks, lasted = np.where(playing, np.maximum(peaks, deficits), peaks), lasted + playing.sum()
        return -lasted, peaks.mean()

    return max(opponents.adaptive(target.settings, values), key=harm)._replace(random=True)
