"""The rules, by name."""

from collections.abc import Callable

from fairgym_agents.policy import Policy
from fairgym_agents.rules.barrier import BarrierRule
from fairgym_agents.rules.benade import Benade
from fairgym_agents.rules.blind import Random, RoundRobin
from fairgym_agents.rules.deficits import DeficitGreedy, Minmax, PotentialRule
from fairgym_agents.rules.headroom import Headroom
from fairgym_agents.rules.optimal import Optimal
from fairgym_agents.rules.perpetual import PerpetualConsensus, PerpetualPav, PerpetualPhragmen
from fairgym_agents.rules.priced import Priced
from fairgym_agents.rules.utilities import MaxminUtility, Nash, Utilitarian

# A comparison plays those of these that fit its game.
BASELINES: dict[str, Callable[..., Policy]] = {
    "potential": PotentialRule,
    "barrier": BarrierRule,
    "deficit-greedy": DeficitGreedy,
    "minmax": Minmax,
    "maxmin-utility": MaxminUtility,
    "nash": Nash,
    "utilitarian": Utilitarian,
    "round-robin": RoundRobin,
    "random": Random,
}
RULES: dict[str, Callable[..., Policy]] = {
    **BASELINES,
    "priced": Priced,
    "headroom": Headroom,
    "benade": Benade,
    "perpetual-pav": PerpetualPav,
    "perpetual-consensus": PerpetualConsensus,
    "perpetual-phragmen": PerpetualPhragmen,
    "optimal": Optimal,
}
