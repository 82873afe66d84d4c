"""The searches of a comparison, `best-response` and `oblivious`: the opponents that do one policy most harm."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from fairgym.engine import Settings
from fairgym.jit import foreseeing
from fairgym.support import Array
from fairgym.theory import ShieldConfig
from fairgym_agents.attacks import effort as efforts
from fairgym_agents.attacks import opponents
from fairgym_agents.attacks.opponents import Opponent
from fairgym_agents.attacks.sampler import SamplerSearch
from fairgym_agents.attacks.search import Search
from fairgym_agents.attacks.target import PROBE_STREAMS, Progress, Target

PATIENCE = 60  # seconds that the default effort may be expected to take


class LeftOut(Exception):
    """The search cannot be made, for the reason given."""


class Response(NamedTuple):
    """The `opponents` to play, of which the worst counts. They are `random` if the policy is stochastic.

    For a deterministic policy, `growth` [rounds] is the highest deficit that the search reached by each round.
    Where its restarts disagree, `settling_effort` is the effort that they need.
    """

    opponents: list[Opponent]
    growth: Array | None = None
    settling_effort: int | None = None


@foreseeing()
def best_response(
    policy: Any,
    settings: Settings,
    seeds: Sequence[int],
    effort: float | None,
    shield: ShieldConfig | None,
    on_progress: Progress,
    oblivious: bool = False,
) -> Response:
    """For a deterministic policy, it is no milder than any built-in adversary is in the episodes of `seeds`."""
    steps, horizon = efforts.STEPS * (1 if effort is None else effort), int(settings.horizon)
    narrowest = efforts.NARROWEST * max(1, efforts.step_weight(settings, shield is not None) / 3)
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
        search = Search(target, reach, seeds[0])
        if effort is None:
            _check_speed(target, steps / search.weight)
        if target.deterministic:
            search.meet_opponents(seeds)
            search.run(steps)
            search.run_among_fewer(seeds, steps)
        if not (target.deterministic and search.repeats()):
            sampler = SamplerSearch(target, reach, seeds[0], steps)
            sampler.fix_stream(seeds)
            if not oblivious:
                sampler.adapt()
            sampler.search_among_fewer(seeds, oblivious)
            return Response(sampler.opponents)
    except LeftOut:
        raise
    except Exception as error:  # whatever a user's code raises when it is asked in ways that play never does
        raise LeftOut(f"the policy cannot be asked in advance. {type(error).__name__}: {error}") from error
    assert search.best is not None
    if reach < horizon and not search.best.breaks:
        raise too_large
    return Response([opponents.replaying(search.best.stream, settings)], search.growth, search.settling_effort)


def _check_speed(target: Target, questions: float) -> None:
    """The clock decides only whether there is a figure, and never what it is."""
    # A search's batches are larger than the probe's, so a call's own cost matters little.
    seconds = target.seconds_a_call * questions / PROBE_STREAMS / (1 if target.game.compiled else 10)
    if seconds > PATIENCE:
        raise LeftOut(
            f"the policy is slow, and the search might take {seconds / 60:.0f} minutes. "
            "Give --effort 1 to wait for it, or less for a narrower search."
        )
