"""The blocks of an observation that follow the game's own, in their order."""

from typing import Any

from fairgym.blocks.absences import Present, ShareSum
from fairgym.blocks.entitlements import Entitlements
from fairgym.blocks.forecast import Forecast
from fairgym.blocks.last_action import LastAction
from fairgym.blocks.leaving import Leaving
from fairgym.blocks.memory import MemoryBlock
from fairgym.blocks.on_offer import OnOffer
from fairgym.games.base import Game
from fairgym.games.layout import Layout, starts_in
from fairgym.jit import in_turn
from fairgym.support.parts import by_name
from fairgym.theory.memory import Memory

BLOCKS = by_name(
    OnOffer,
    LastAction,
    MemoryBlock,
    Leaving,
    Entitlements,
    Present,
    ShareSum,
    Forecast,
)
_WRITERS = {k: block.write for k, block in enumerate(BLOCKS.values())}
write_common = in_turn("write", {k: _WRITERS[k] for k, block in enumerate(BLOCKS.values()) if block.common})
write_any = in_turn("write", _WRITERS)


def lay_out(game: Game, memory: Memory) -> Layout:
    """The layout of an observation. It also tells the game's dynamics where each block starts."""
    shapes = {name: shape for name, block in BLOCKS.items() if (shape := block.shape(game, memory)) is not None}
    layout = Layout(game.blocks() | shapes)
    optional = [*BLOCKS, "gaps", "scale"]  # the two writers above rely on this order
    game.update_dynamics(at=starts_in(layout, optional, game.mask_block))
    return layout


def common_starts(layout: Layout) -> Any:
    """The fewer starts that a kernel with only the `common` parts needs. Each one adds to the cost of every call."""
    last = max(k for k, block in enumerate(BLOCKS.values()) if block.common)
    return starts_in(layout, list(BLOCKS)[: last + 1], None)
