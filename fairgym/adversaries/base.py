"""What every adversary provides, and what one that is written in Python sees."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fairgym.games.base import Game
from fairgym.games.layout import LIMIT, NO_FIELDS
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym.support.parts import Part
from fairgym.support.pickling import pickled_by_name
from fairgym.theory.memory import Memory


@pickled_by_name
@dataclass(frozen=True)
class Situation:
    """One environment as the last round left it, for an adversary.

    For a batched one, each field but `n_actions` and `rng` has a leading axis of environments, and so has `shape`.

    Attributes:
        round: How many rounds it has chosen in this episode. Outside Deferred, all of those are settled.
        gaps: [agents], each agent's fair share less what she received, unscaled, under the memory. For chores,
            what she bore less her share.
        deficits: [requirements], the game's signed deficits, in items; a surplus is negative.
        level: max(1, slack), raised by 1 whenever a gap exceeded it.
        last_action: None before the first action, or in a batch −1.
        n_actions: How many actions the allocator has.
        shape: That of the result, (agents,) or (outcomes, agents).
        rng: This episode's generator, or the batch's, seeded by the environment.
    """

    round: Any
    gaps: Array
    deficits: Array
    level: Any
    last_action: Any
    n_actions: int
    shape: tuple[int, ...]
    rng: np.random.Generator

    @property
    def observation(self) -> Array:
        """What a learned adversary sees: deficits, gaps, the level, and the last action one-hot."""
        last = np.arange(self.n_actions) == np.asarray(self.last_action)[..., None]
        parts = self.deficits, self.gaps, np.asarray(self.level)[..., None], last
        return np.concatenate(parts, axis=-1).clip(-LIMIT, LIMIT).astype("f4")


# What `draw` returns: whether it has filled in one number for each agent, or a whole table of them.
ITEM, TABLE = False, True
# Factors on a value, by whether its agent is absent. A branch on a random event would be mispredicted.
KEPT_OR_ABSENT = np.array([1.0, np.nan])


class Conditions(NamedTuple):
    """The settings that an adversary may depend on."""

    game: Game
    memory: Memory
    horizon: float
    slack: float | None


class Adversary(Part):
    """Making one raises `Misfit` where it has no meaning.

    `members` are the compiled adversaries among which each episode draws one, or none if Python chooses the rounds.
    """

    random = True  # the same play can meet other rounds under another seed
    adaptive = True  # its rounds depend on the policy's actions
    shuffles = False  # each episode draws a new `agent_order`
    starts_searches: ClassVar[bool] = True  # a search begins with its streams
    members: tuple[type["Compiled"], ...] = ()

    def __init__(self, conditions: Conditions, parameter: str | None = None) -> None:
        """`parameter` is what follows the colon, as in "greedy-trap:0.1"."""
        if parameter is not None:
            raise ValueError(f"The adversary {self.name!r} takes no parameter. Write just {self.name!r}.")


class Compiled(Adversary):
    """An adversary in the kernel.

    It has `draw(game, state, env, values)`, which fills in the next round, and returns ITEM or TABLE.

    The numbers lie in [0, 1], unless the game is unbounded. `fields` declares its row of `state.adversary_state`.
    One that is not `adaptive` is also asked for rounds in advance, and for a round of an episode that it never began.
    So it sets up its fields when it finds them empty, and not in round 0.
    """

    fields: ClassVar[Any] = NO_FIELDS

    def __init__(self, conditions: Conditions, parameter: str | None = None) -> None:
        super().__init__(conditions, parameter)
        self.members = (type(self),)


class WithAbsences(Compiled):
    """Its items mark an absent agent by NaN, and always have someone present."""

    adaptive = False

    def __init__(self, conditions: Conditions, parameter: str | None = None) -> None:
        super().__init__(conditions, parameter)
        game = conditions.game
        if not (game.spec.has_shares and game.has_single_items) or len(game.spec.value_set):
            raise Misfit(
                f"The adversary {self.name} makes single items of any value, and marks agents absent. "
                "Use it with absences=True, in a game such as Proportional."
            )


class Electorate(Compiled):
    """Its rounds are tables of approvals, each 0 or 1."""

    adaptive = False

    def __init__(self, conditions: Conditions, parameter: str | None = None) -> None:
        super().__init__(conditions, parameter)
        if not conditions.game.is_public:
            raise Misfit(
                f"The adversary {self.name} makes votes on outcomes, and {conditions.game.name} is a game of items. "
                "Use it in ProportionalVoting or PublicDecision."
            )


@pickled_by_name
class Scripted(Adversary):
    """A built-in adversary in Python. It returns numbers in [0, 1]."""

    random = False

    def __call__(self, situation: Situation) -> Any:
        raise NotImplementedError

    def snapshot(self) -> Any:
        """What it remembers, in plain numbers."""
        return None

    def restore(self, snapshot: Any) -> None:
        pass
