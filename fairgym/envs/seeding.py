"""Gymnasium's `np_random`, for an environment whose random state lies in its engine."""

from typing import Any

import numpy as np

from fairgym.engine.engine import Engine


class Reseeding:
    """Setting `np_random` takes effect at once, so that copies of one episode can meet different futures."""

    engine: Engine
    _np_random: Any
    _np_random_seed: Any

    @property
    def np_random(self) -> np.random.Generator:
        return super().np_random  # type: ignore[misc]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        if self.engine.started:  # or else the first reset draws its seed from it
            self.engine.reseed(generator)
        self._np_random, self._np_random_seed = generator, -1
