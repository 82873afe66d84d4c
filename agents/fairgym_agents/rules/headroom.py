"""A rule in closed form that guards a slack. It goes beyond the paper."""

import numpy as np
from typing_extensions import override

from fairgym.support import Array
from fairgym_agents.rules.surplus import SurplusPolicy

_MARGIN = 0.01


class Headroom(SurplusPolicy):
    """A log barrier that keeps deficits within a slack.

    The greatest next Σ ln(δ + 0.01) − 0.1n/(δ + 0.01), among the actions that keep the slack.
    """

    @override
    def rate(self, surplus: Array) -> Array:
        n, room = surplus.shape[1], surplus + _MARGIN
        return (np.log(room / _MARGIN) + 0.1 * n * (1 / _MARGIN - 1 / room)).sum(axis=1)  # shifted, to be at least 0
