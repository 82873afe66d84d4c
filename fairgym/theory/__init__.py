"""The mathematics that all games share."""

from fairgym.theory.barrier import RATE, Barrier, has_barrier, make_barrier
from fairgym.theory.candidates import (
    ABSOLUTE_ROUNDING,
    RELATIVE_ROUNDING,
    TOLERANCE,
    Candidates,
    NextDeficits,
    cheapest,
    least_ceiling,
    make_candidates,
)
from fairgym.theory.ceiling import ceiling_of, counted_rounds
from fairgym.theory.memory import MEMORIES, Memory, make_memory
from fairgym.theory.potential import Potential, make_potential, price
from fairgym.theory.shielding import (
    GUARANTEES,
    Bound,
    Guarantee,
    ObservedShield,
    ShieldConfig,
    Verdict,
    keeps_invariant,
    shield_config,
    tightest_guarantee,
)

__all__ = [
    "ABSOLUTE_ROUNDING",
    "GUARANTEES",
    "MEMORIES",
    "RATE",
    "RELATIVE_ROUNDING",
    "TOLERANCE",
    "Barrier",
    "Bound",
    "Candidates",
    "Guarantee",
    "Memory",
    "NextDeficits",
    "ObservedShield",
    "Potential",
    "ShieldConfig",
    "Verdict",
    "ceiling_of",
    "cheapest",
    "counted_rounds",
    "has_barrier",
    "keeps_invariant",
    "least_ceiling",
    "make_barrier",
    "make_candidates",
    "make_memory",
    "make_potential",
    "price",
    "shield_config",
    "tightest_guarantee",
]
