"""The blocks of an observation that all games share, in their order. They follow the game's own."""

from fairgym.blocks.entitlements import Entitlements
from fairgym.blocks.last_action import LastAction
from fairgym.blocks.leaving import Leaving
from fairgym.blocks.memory import MemoryBlock
from fairgym.blocks.on_offer import OnOffer
from fairgym.support.parts import by_name

BLOCKS = by_name(
    OnOffer,
    LastAction,
    MemoryBlock,
    Leaving,
    Entitlements,
)
