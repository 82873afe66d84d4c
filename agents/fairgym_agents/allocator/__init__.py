"""Live use. An `Allocator` decides rounds, and an `Allocation` keeps one together with its files."""

from fairgym_agents.allocator.allocation import Allocation
from fairgym_agents.allocator.allocator import Allocator
from fairgym_agents.allocator.explanations import Explanation, Option
from fairgym_agents.allocator.gathering import Gathering, Item
from fairgym_agents.allocator.journal import Decision
from fairgym_agents.allocator.logs import Round, recorded_arguments, rounds_of
from fairgym_agents.allocator.state import Settlement

__all__ = [
    "Allocation",
    "Allocator",
    "Decision",
    "Explanation",
    "Gathering",
    "Item",
    "Option",
    "Round",
    "Settlement",
    "recorded_arguments",
    "rounds_of",
]
