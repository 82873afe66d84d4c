"""The cost of a step, which constrained learners read from `info["cost"]`."""

from typing import Any, NamedTuple

from fairgym.support.checks import known_name, real_number
from fairgym.theory.deficits import TOLERANCE

COSTS = ("deficit", "violation")
DEFAULT_LIMIT = 1.0


class Cost(NamedTuple):
    """The largest deficit itself, or with a `limit`, 1 where the deficit passes that and 0 elsewhere."""

    limit: float | None

    def of(self, max_deficit: Any) -> Any:
        """A new number or array, of the same kind as `max_deficit`."""
        return 1.0 * (max_deficit if self.limit is None else max_deficit > self.limit + TOLERANCE)


def make_cost(cost: str | None = None, cost_limit: float | None = None) -> Cost | None:
    limit = DEFAULT_LIMIT if cost_limit is None else real_number("cost_limit", cost_limit, 0)
    if cost is not None:
        return Cost(limit if known_name("cost", cost, COSTS) == "violation" else None)
    if cost_limit is not None:
        raise ValueError('cost_limit is the deficit above which a step has a cost. Give cost="violation" with it.')
    return None
