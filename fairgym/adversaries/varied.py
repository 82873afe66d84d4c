from fairgym.adversaries.base import Adversary, Conditions
from fairgym.adversaries.blocs import Blocs
from fairgym.adversaries.hunter import Hunter
from fairgym.adversaries.identical import Identical
from fairgym.adversaries.inflation import Inflation
from fairgym.adversaries.lower_bound import LowerBound
from fairgym.adversaries.pressure import Pressure
from fairgym.adversaries.skewed import Skewed
from fairgym.adversaries.sparse import Sparse
from fairgym.adversaries.spatial import Spatial
from fairgym.adversaries.uniform import Uniform


class Varied(Adversary):
    """Per episode, one of the above; best for training."""

    name, shuffles = "varied", True

    def __init__(self, conditions: Conditions, parameter: str | None = None) -> None:
        super().__init__(conditions, parameter)
        self.members = LowerBound, Pressure, Hunter, Uniform, Identical, Sparse, Skewed
        self.members += (Inflation,) * conditions.game.unbounded
        own = conditions.game.preset(conditions.game.n_agents, False).get("generators", ())
        self.members += tuple(kind for kind in (Blocs, Spatial) if kind.name in own)
