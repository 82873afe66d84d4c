"""The mathematics that all games share."""

from fairgym.theory.barrier import RATE, Barrier, make_barrier
from fairgym.theory.candidates import (
    ABSOLUTE_ROUNDING,
    RELATIVE_ROUNDING,
    Candidates,
    NextDeficits,
    cheapest,
    least_ceiling,
    make_candidates,
)
from fairgym.theory.deficits import TOLERANCE
from fairgym.theory.memory import MEMORIES, make_memory
from fairgym.theory.potential import Potential, make_potential, price
from fairgym.theory.shielding import GUARANTEES, Bound, Guarantee, ObservedShield, ShieldConfig, shield_config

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
    "NextDeficits",
    "ObservedShield",
    "Potential",
    "ShieldConfig",
    "cheapest",
    "least_ceiling",
    "make_barrier",
    "make_candidates",
    "make_memory",
    "make_potential",
    "price",
    "shield_config",
]
