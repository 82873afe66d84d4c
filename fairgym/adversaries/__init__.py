"""Who chooses the next round's values."""

import contextlib
from collections.abc import Sequence
from typing import Any

from fairgym.adversaries.adaptive import Dilemmas, Hunter, Pressure
from fairgym.adversaries.base import Adversary, Conditions, Scripted, WithAbsences
from fairgym.adversaries.custom import PythonAdversary
from fairgym.adversaries.mixtures import AnyOf, Challenger, Mixed, Mixture, Varied, episode_draws
from fairgym.adversaries.paper import Bisection, LowerBound, OptimalAdversary
from fairgym.adversaries.random import Identical, Inflation, Kinds, Seasonal, Skewed, Sparse, Uniform
from fairgym.adversaries.scenarios import Bursts, Donations
from fairgym.adversaries.traps import BenadeTrap, GreedyTrap, MaxminTrap, RoundRobinTrap
from fairgym.adversaries.voting import Blocs, Spatial
from fairgym.jit import switch
from fairgym.support.checks import Misfit, accepts, import_attribute, known_name, names_attribute
from fairgym.support.parts import by_name, cases, is_batched, name_of

__all__ = [
    "ADVERSARIES",
    "BEST_RESPONSE",
    "LIVE",
    "OBLIVIOUS",
    "SEARCHES",
    "Challenger",
    "Scripted",
    "check_adversary_name",
    "episode_draws",
]

ADVERSARIES = by_name(
    LowerBound,
    Pressure,
    Mixed,
    Uniform,
    Identical,
    Skewed,
    Sparse,
    Hunter,
    Inflation,
    Varied,
    Dilemmas,
    Seasonal,
    Kinds,
    Donations,
    Bursts,
    Blocs,
    Spatial,
    RoundRobinTrap,
    MaxminTrap,
    GreedyTrap,
    BenadeTrap,
    Bisection,
    OptimalAdversary,
)
DEFAULT = Mixed.name
# These ask the policy, so only a comparison can play them.
BEST_RESPONSE, OBLIVIOUS = "best-response", "oblivious"
SEARCHES = {
    BEST_RESPONSE: "adaptive search for each policy's worst case (compare)",
    OBLIVIOUS: "the same, with the stream fixed in advance (compare)",
}
LIVE = "live"  # it asks a policy that learns, so only `fairgym train` takes it by name

draw_common = switch("draw", cases(ADVERSARIES.values(), "draw", common_only=True))
_WITHOUT_ABSENCES = [adversary for adversary in ADVERSARIES.values() if not issubclass(adversary, WithAbsences)]
draw_usual = switch("draw", cases([one for one in _WITHOUT_ABSENCES if one.starts_searches], "draw"))
draw_present = switch("draw", cases(_WITHOUT_ABSENCES, "draw"))
draw_any = switch("draw", cases(ADVERSARIES.values(), "draw"))


def check_adversary_name(adversary: Any, others: Sequence[str] = ()) -> bool:
    """Refuse an unknown name, and say whether this one is a user's module:attribute. Hints list `others` too."""
    if not isinstance(adversary, str):
        return False
    if "+" in (name := adversary.partition(":")[0]):
        for part in name.split("+"):
            check_adversary_name(part)
        return False
    if names_attribute(adversary) and name not in ADVERSARIES:
        return True
    if name in SEARCHES:
        raise ValueError(
            f"{name} asks a policy before it chooses a round, so an environment cannot play it. "
            "Use it in `fairgym compare`. To train against a policy's weak spots, use fairgym_agents.LiveAdversary."
        )
    if name == LIVE:
        raise ValueError(
            f"{name} follows a policy as it learns, so only `fairgym train` takes that name. In your own script, pass "
            "a fairgym_agents.LiveAdversary. To judge a policy, use best-response."
        )
    known_name("adversary", name, [*ADVERSARIES, *others])
    return False


def _random_streams(conditions: Conditions) -> list[Adversary]:
    """The game's own generators where they fit, and else two that fit every game."""
    preset = conditions.game.preset(conditions.game.n_agents, False)
    with contextlib.suppress(Misfit):
        if "adversary" in preset:
            return [make_adversary(name, conditions) for name in preset.get("generators", [preset["adversary"]])]
    return [Uniform(conditions), Skewed(conditions)]


def _mixture(challenger: Challenger, conditions: Conditions) -> Mixture:
    others = [make_adversary(one, conditions) for one in challenger.otherwise or ()] or _random_streams(conditions)
    if any(isinstance(one, Mixture) for one in others):
        raise ValueError("otherwise holds another adversary that follows a policy. Use one, with a larger share.")
    return Mixture(challenger, others)


def make_adversary(adversary: Any, conditions: Conditions) -> Adversary:
    if check_adversary_name(adversary):
        adversary = import_attribute(adversary)
        adversary = adversary() if isinstance(adversary, type) and accepts(adversary) else adversary
    if isinstance(adversary, Challenger):
        return _mixture(adversary, conditions)
    usable = (
        accepts(adversary.predict, None, deterministic=True)
        if hasattr(adversary, "predict")
        else accepts(adversary, None)
    )
    if usable and not isinstance(adversary, type):
        if is_batched(adversary) and hasattr(adversary, "reset") and not accepts(adversary.reset, None):
            raise ValueError(f"{name_of(adversary)} is batched, so its reset gets a mask. Write reset(self, mask).")
        return PythonAdversary(adversary, in_unit=hasattr(adversary, "predict"))
    if not isinstance(adversary, str):
        raise ValueError(
            f"adversary must be a name, or an object that is called with a fairgym.Situation, not {adversary!r}."
        )
    name, colon, parameter = adversary.partition(":")
    if "+" in name:
        parts = [make_adversary(part, conditions) for part in adversary.split("+")]
        if not all(part.members for part in parts):
            raise ValueError(
                f"{adversary} joins a trap or the solver's adversary, which play only alone. Leave it out."
            )
        return AnyOf(parts)
    made = ADVERSARIES[name](conditions, parameter if colon else None)
    return PythonAdversary(made, in_unit=True) if isinstance(made, Scripted) else made
