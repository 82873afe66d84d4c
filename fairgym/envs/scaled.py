"""Observations that are bounded and of modest size, for stock networks."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from typing_extensions import override

from fairgym.engine.observing import SHARED_BLOCKS
from fairgym.engine.settings import Settings
from fairgym.envs.spaces import is_revised, marked
from fairgym.envs.wrappers import Showing, SingleShowing, VectorShowing
from fairgym.support import Array

LARGEST = 8.0  # which stands for a deficit of about 3,000
_FRACTIONS = (
    "values",
    *(name for name, block in SHARED_BLOCKS.items() if block.is_fraction),
)  # these come out in [0, 1]


class Scaling:
    """Turns observations […, size] into scaled ones, which lie in `space`.

    For a stored model or policy that was trained before `with_utilities`, that block stays in its own unit.
    """

    kind = "scaled"

    def __init__(self, settings: Settings, with_utilities: bool = False) -> None:
        layout = settings.layout

        def within(*names: str) -> Array:
            marks = np.zeros(layout.size, dtype=bool)
            for name in layout.slices.keys() & set(names):
                marks[layout.slices[name]] = True
            return marks

        self._layout, self._least_unit = layout, settings.game.spec.value_set.max(initial=1e-30)
        self._sizes, self._fractions = within("values", "scale"), within(*_FRACTIONS)
        self._in_units = within("values", "scale", "gaps", "forecast", *["leaving"] * ("gaps" in layout.slices))
        self._in_units |= within("utilities") & with_utilities
        self.step = (self.kind, with_utilities)
        low, high = (np.where(self._fractions, *ends).astype(np.float32) for ends in ((0, -LARGEST), (1, LARGEST)))
        self.space = marked(gym.spaces.Box(low, high, dtype=np.float32), settings)

    @staticmethod
    def shows(space: Any) -> bool:
        """Whether this is the space of some game's scaled observations."""
        return set(zip(space.low.tolist(), space.high.tolist(), strict=True)) == {(0, 1), (-LARGEST, LARGEST)}

    def __call__(self, observations: Array) -> Array:
        numbers = np.asarray(observations, dtype=float)
        self._layout.check(numbers)
        unit = numbers[..., self._sizes].max(axis=-1, keepdims=True, initial=self._least_unit)
        numbers = np.where(self._in_units, numbers / unit, numbers)
        squashed = np.copysign(np.log1p(np.abs(numbers)), numbers).clip(-LARGEST, LARGEST)
        return np.where(self._fractions, numbers, squashed).astype(np.float32)


class ScaledObservation(Showing):
    """Wrap a single or vector environment, so that its observations suit a stock network.

    Values, gaps, scales and utilities are divided by the largest value or scale in the observation. Then `values`
    lies in [0, 1], as do the flags and `memory`, and every other number x becomes sign(x)·ln(1 + |x|),
    within ±8. It keeps no statistics, so an observation is scaled alike in training and in play.

    Args:
        env: What `gym.make` or `gym.make_vec` gives, perhaps behind the shield.
    """

    @override
    def _make_view(self, settings: Settings) -> Scaling:
        spaces = (vars(self).get(f"_{name}observation_space") for name in ("single_", ""))
        stored = next((space for space in spaces if space is not None), None)  # that of a pickle
        return Scaling(settings, with_utilities=stored is None or is_revised(stored))

    def __new__(cls, env: Any = None) -> "ScaledObservation":
        if cls is ScaledObservation:
            return super().__new__(VectorScaledObservation if isinstance(env, VectorEnv) else SingleScaledObservation)
        return super().__new__(cls)

    if TYPE_CHECKING:  # the subclasses' signature, which the reference reads here

        def __init__(self, env: Any) -> None: ...


class SingleScaledObservation(ScaledObservation, SingleShowing):
    pass


class VectorScaledObservation(ScaledObservation, VectorShowing):
    pass
