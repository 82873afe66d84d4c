"""What a rendering shows."""

from dataclasses import dataclass

from fairgym.support import Array


@dataclass(frozen=True)
class Scene:
    """`values` is [rows, agents], with NaN for an absent agent.

    `history` has a row (round, largest deficit, limit) for each round.
    """

    title: str
    agents: list[str]
    rows: list[str]
    row_kind: str
    values: Array
    waiting: str
    requirements: list[str]
    deficits: Array
    deficits_title: str
    limit_name: str
    limit: float
    history: Array
