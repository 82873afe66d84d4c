"""Proportional, with the generator and the defaults of one field of use. Both go beyond the paper."""

from typing import Any

from typing_extensions import override

from fairgym.games.proportional import Proportional
from fairgym.games.spec import Proof, Spec

_SHARED = {"absences": True, "forecast": 56, "forecast_error": 0.15, "reward": "welfare", "cost": "deficit"}


class Scenario(Proportional):
    @override
    def describe(self) -> Spec:
        return super().describe()._replace(proved=Proof.BALANCE | Proof.HINDSIGHT)


class FoodBank(Scenario):
    """Donations for banks that differ, in a weekly rhythm.

    The banks' sizes are n, n − 1, …, 1. Data brings its own banks, which are equal unless it is told otherwise.
    """

    @classmethod
    @override
    def preset(cls, n_agents: int, with_data: bool) -> dict[str, Any]:
        sizes = [1] * n_agents if with_data else list(range(n_agents, 0, -1))
        return _SHARED | {"adversary": "donations", "entitlements": sizes}


class Cluster(Scenario):
    """Computer time for teams that come and go."""

    @classmethod
    @override
    def preset(cls, n_agents: int, with_data: bool) -> dict[str, Any]:
        return _SHARED | {"adversary": "bursts", "memory": "geometric:0.995"}
