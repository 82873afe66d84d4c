"""The baseline for hidden values. It goes beyond the paper."""

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings, under_memory
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym_agents.rules.pricing import Dual
from fairgym_agents.wrappers import ShadowPolicy


class Optimistic(ShadowPolicy):
    """As dual, but hopeful of values that it has yet to learn.

    It raises each estimate by one standard deviation of its posterior, and keeps its own gaps in those numbers.
    """

    def __init__(self, name: str, settings: Settings) -> None:
        if "trials" not in settings.layout.shapes:
            raise Misfit(f"{name} learns hidden values. Give reports='bandit' and the adversary kinds, or use dual.")
        own = Settings(**under_memory(settings, settings.arguments()["memory"]))
        super().__init__(name, settings, Dual(name, own), own)

    @override
    def _rounds(self, blocks: dict[str, Array]) -> Array:
        means = blocks["values"].astype(float)
        hopes = means + np.sqrt(means * (1 - means) / (3 + blocks["trials"]))
        return super()._rounds(blocks | {"values": hopes.clip(max=1)})
