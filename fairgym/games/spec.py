"""What a game says about itself."""

import enum
import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from fairgym.support import Array, limits

Shapes = Mapping[str, tuple[int, ...]]
LARGEST_GENERATED = 1e12  # adversaries stop here, well inside the observation space
NOBODY = "nobody"  # the name of the action that leaves an item over
LOTTERY_SPREAD = 0.25  # the largest mean square of a shift that has mean 0, and lies in a range of 1


class Proof(enum.Flag):
    """What is known to hold for a game."""

    NONE = 0
    BALANCE = enum.auto()  # local balance, and with it the paper's bound
    BARRIER = enum.auto()  # the barrier's theorem
    SOLVER = enum.auto()  # the exact solver covers it
    HINDSIGHT = enum.auto()  # so do the linear programs for the most welfare in hindsight


class Spec(NamedTuple):
    """The defaults are those of a game in which one agent receives an item.

    In the paper's symbols, `n_requirements` is m, `n_references` is n and `sigma2` is σ².
    """

    # Its sizes.
    n_actions: int
    n_requirements: int
    round_shape: tuple[int, ...]
    blocks: Shapes  # the game's own blocks of an observation; the first two are `deficits` and `values`
    state: Shapes = MappingProxyType({})  # its own, which starts as zeros. A field `values` stands for the round.
    steps: int = 1  # the most actions that a round takes
    lead: int = 0  # how many rounds arrive before the one that the first action meets

    # Its numbers.
    unit: float = 1.0  # gaps are stored times this, so that whole values give whole sums
    first_scale: float = 0.0
    largest_value: float = limits.VALUE
    value_set: Array = np.zeros(0)  # the only values that it takes, if it is not empty
    costs: bool = False  # values are what an item costs its recipient
    constants: Sequence[float] | Array = ()  # for its dynamics
    flags: int = 0  # how many ones follow the values in a flat round
    rounds_type: Any = None  # a subclass of `Rounds`, if it takes rounds of other shapes too

    # What holds for it.
    proved: Proof = Proof.NONE
    sigma2: float = 1.0
    n_references: int | None = None  # by default one for each agent
    fastest_rise: float = math.inf  # no deficit exceeds this times the rounds played, whatever the policy does
    items: bool = True  # an action is the agent who receives the item
    defers: bool = False  # items wait in slots, and an action settles one of those
    has_owners: bool = True  # each agent has equally many requirements, and they come in the agents' order
    n_shared: int = 0  # so many requirements follow those, and belong to no one agent
    takes_entitlements: bool = True
    in_place_of_entitlements: str = ""  # its argument that sets the agents' shares, if it has one
    takes_features: bool = True  # such as absences and forecasts
    resizes: bool = True  # its own arguments fit any number of agents

    # How it speaks to users.
    info: tuple[tuple[str, type], ...] = ()  # the fields of its state that `info` gives, each as int or bool
    row_kind: str = "outcome"  # what a row of the block `values` is, where that is a table: or "slot" or "item"
    waiting_title: str = "Waiting round"  # what a picture calls that block
    names_items: bool = False  # a decision names its item, since that is not simply the round
    unlisted_pair: str = ""  # why a pair of an agent and an item that a file lacks cannot simply be worth 0
    note_on_audit: str = ""
    masked_action: str = (
        "the next one on offer is taken in its place"  # what a warning says of one that is not on offer
    )
    reports_replaced: bool = False  # `info` says that an action was replaced, and no warning does

    # What only features and the adapter of a user's game set.
    variant: str = ""  # words for what a feature has changed
    has_shares: bool = False  # each flat round ends in the agents' shares of it
    mask_block: str | None = None  # the block that holds the action mask, where the game has none of its own
    scratch: int = 0  # what a flat round has past its width, for the engine's use
