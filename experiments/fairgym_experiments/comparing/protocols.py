"""The suites' fixed protocols, so that two papers' numbers can be compared. Any change to one needs a new version."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from typing_extensions import override


class Setting(NamedTuple):
    """One game to play. `arguments` are those of the environment, past the game and its number of agents.

    It plays the suite's adversaries and the searches. But with a `generator`, it plays that alone. With a `budget` too,
    it asks how much welfare a policy delivers behind a shield that keeps it that fair.
    """

    game: str
    n_agents: int
    arguments: Mapping[str, Any] = MappingProxyType({})
    generator: str | None = None
    budget: float | None = None

    @override
    def __str__(self) -> str:
        if self.generator:
            return f"{self.game} on {self.generator}"
        length = f" for {self.arguments['horizon']:,} rounds" if "horizon" in self.arguments else ""
        memory = f" under {self.arguments['memory']}" if "memory" in self.arguments else ""
        return f"{self.game} with {self.n_agents} agents{length}{memory}"

    @property
    def name(self) -> str:
        """Unique within a suite, and short enough for a table."""
        length = f"{self.arguments['horizon']:,} rounds" if "horizon" in self.arguments else None
        memory = self.arguments.get("memory")
        return ", ".join(filter(None, (self.game, self.generator or str(self.n_agents), length, memory)))


class Suite(NamedTuple):
    """`protocol` has further arguments of `compare`.

    With `rules`, each figure is also set beside the best of those, and the search `oblivious` is played too.
    """

    version: int
    settings: tuple[Setting, ...]
    adversaries: tuple[str, ...]
    protocol: dict[str, Any]
    rules: tuple[str, ...] = ()


BUDGET = 1
_STANDARD = Suite(
    version=1,
    settings=(
        *(Setting("Proportional", n) for n in (2, 4, 8)),
        *(Setting(game, 4) for game in ("BoundedProportional", "PublicDecision", "EnvyFree", "Chores")),
    ),
    adversaries=("lower-bound", "pressure", "hunter", "uniform", "identical", "skewed", "sparse"),
    protocol={"horizon": 256, "episodes": 64, "seed": 2605, "effort": 1},
)
_STANDARD_2 = _STANDARD._replace(
    version=2,
    settings=(
        *_STANDARD.settings,
        Setting("Proportional", 4, {"horizon": 1024}),
        Setting("Proportional", 4, {"forecast": 64}, "seasonal", BUDGET),
        Setting("FoodBank", 4, generator="donations", budget=BUDGET),
        Setting("Cluster", 4, generator="bursts", budget=BUDGET),
    ),
    rules=(
        *("potential", "barrier", "deficit-greedy", "minmax", "maxmin-utility", "nash", "utilitarian"),
        *("round-robin", "random", "walk", "dual", "lookahead", "priced", "pace", "like", "balanced-like"),
        *("headroom", "benade", "approval", "perpetual-pav", "perpetual-consensus", "perpetual-phragmen"),
        "perpetual-quota",
    ),
)
_STANDARD_3 = _STANDARD_2._replace(
    version=3,
    settings=(
        *_STANDARD_2.settings,
        Setting("PublicDecision", 20, {"n_outcomes": 5}, "spatial"),
        Setting("ProportionalVoting", 20, {"n_outcomes": 5}, "spatial"),
        Setting("Proportional", 4, {"memory": "geometric:0.99"}),
    ),
    rules=(*_STANDARD_2.rules, "softmax", "random-dictator"),
)
SUITES = {"standard": _STANDARD, "standard-2": _STANDARD_2, "standard-3": _STANDARD_3}
