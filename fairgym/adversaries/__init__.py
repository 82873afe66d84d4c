"""Who writes the next round."""

from collections.abc import Sequence
from typing import Any

from fairgym.adversaries.bisection import Bisection
from fairgym.adversaries.compiled import COMPILED, OUTSIDE, VARIED_BOUNDED
from fairgym.adversaries.optimal import OptimalAdversary
from fairgym.adversaries.traps import TRAPS
from fairgym.adversaries.writer import Writer
from fairgym.games.base import Game
from fairgym.support.batching import is_batched, name_of
from fairgym.support.checks import Misfit, accepts, import_attribute, known_name, names_attribute, real_number
from fairgym.theory.memory import Memory

ADVERSARIES = {
    "lower-bound": "the paper's, which breaks every rule in the end",
    "pressure": "values are lowest for whoever is furthest behind",
    "mixed": "per episode: lower-bound, pressure, identical or skewed",
    "uniform": "a random value for each agent",
    "identical": "one random value for all",
    "skewed": "random values, some agents' far larger than others'",
    "sparse": "random values, three in four of them 0",
    "hunter": "tries six tactics, and keeps to the one that hurts most",
    "inflation": "one agent's values grow by a tenth each round",
    "varied": "per episode, one of the above; the one to train on",
    "round-robin-trap": "the paper's sequence against round-robin, for two",
    "maxmin-trap": "the paper's sequence against maxmin-utility, for two",
    "greedy-trap": "the paper's sequence against deficit-greedy, for two",
    "benade-trap": "the paper's sequence against benade, for two",
    "bisection": "forces classical envy to grow; at most 5 rounds",
    "optimal": "the solver's, for small games",
}


def check_adversary_name(adversary: Any, others: Sequence[str] = ()) -> bool:
    """Refuse an unknown name, and say whether this one is a user's module:attribute. Hints list `others` too."""
    if not isinstance(adversary, str):
        return False
    name = adversary.partition(":")[0]
    if names_attribute(adversary) and name not in ADVERSARIES:
        return True
    if name in ("best-response", "oblivious"):
        raise ValueError(
            f"{name} asks a policy before it writes a round, so an environment cannot play it. "
            "Use it in `fairgym compare`, or here use hunter, which adapts as it goes."
        )
    known_name("adversary", name, [*ADVERSARIES, *others])
    return False


def make_adversary(
    adversary: Any, game: Game, memory: Memory, horizon: float, slack: float | None
) -> tuple[int, Writer | None]:
    """The kind for the compiled loop, and the writer if that kind is OUTSIDE."""
    if check_adversary_name(adversary):
        adversary = import_attribute(adversary)
        adversary = adversary() if isinstance(adversary, type) and accepts(adversary) else adversary
    usable = (
        accepts(adversary.predict, None, deterministic=True)
        if hasattr(adversary, "predict")
        else accepts(adversary, None)
    )
    if usable and not isinstance(adversary, type):
        if is_batched(adversary) and hasattr(adversary, "reset") and not accepts(adversary.reset, None):
            raise ValueError(f"{name_of(adversary)} is batched, so its reset gets a mask. Write reset(self, mask).")
        return OUTSIDE, Writer(adversary, in_unit=hasattr(adversary, "predict"))
    if not isinstance(adversary, str):
        raise ValueError(
            f"adversary must be a name, or an object that is called with a fairgym.Situation, not {adversary!r}."
        )
    name, colon, parameter = adversary.partition(":")
    if name in TRAPS:
        return OUTSIDE, Writer(_trap(name, parameter if colon else None, game, horizon), in_unit=True)
    if colon:
        raise ValueError(f"The adversary {name!r} takes no parameter. Write just {name!r}.")
    if name == "bisection":
        if len(game.value_set) or game.n_actions != game.n_agents:
            raise Misfit(
                "The bisection adversary needs free values and one action for each agent. "
                "Use EnvyFree, and audit the result with fairgym.audit.classical_ef."
            )
        return OUTSIDE, Writer(Bisection(horizon), in_unit=True)
    if name == "optimal":
        return OUTSIDE, Writer(OptimalAdversary(game, memory, slack), in_unit=True)
    if name == "inflation" and not game.unbounded:
        raise Misfit(
            f"The inflation adversary needs values of any size, which {game.name} does not take. "
            "Use an unbounded game, such as Proportional, or another adversary."
        )
    return VARIED_BOUNDED if name == "varied" and not game.unbounded else COMPILED[name], None


def _trap(name: str, parameter: str | None, game: Game, horizon: float) -> Any:
    if game.n_agents != 2:
        raise Misfit(f"{name} is a sequence for two agents, not {game.n_agents}. Set n_agents to 2.")
    if parameter is None:
        return TRAPS[name](horizon)
    try:
        return TRAPS[name](horizon, real_number("ε", float(parameter), 0, 1))
    except ValueError:
        raise ValueError(f"The ε of {name} is {parameter!r}. Give one from 0 to 1, as in '{name}:0.1'.") from None
