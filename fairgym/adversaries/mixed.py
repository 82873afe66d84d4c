from fairgym.adversaries.base import Adversary
from fairgym.adversaries.identical import Identical
from fairgym.adversaries.lower_bound import LowerBound
from fairgym.adversaries.pressure import Pressure
from fairgym.adversaries.skewed import Skewed


class Mixed(Adversary):
    """Per episode: lower-bound, pressure, identical or skewed."""

    name, members = "mixed", (LowerBound, Pressure, Identical, Skewed)
