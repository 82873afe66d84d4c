"""The rules, by name."""

from fairgym_agents.policy import Policy
from fairgym_agents.rules.approval import Approval
from fairgym_agents.rules.barrier import BarrierRule
from fairgym_agents.rules.benade import Benade
from fairgym_agents.rules.deficit_greedy import DeficitGreedy
from fairgym_agents.rules.dual import Dual
from fairgym_agents.rules.headroom import Headroom
from fairgym_agents.rules.like import BalancedLike, Like
from fairgym_agents.rules.logged import Logged
from fairgym_agents.rules.lookahead import Lookahead
from fairgym_agents.rules.maxmin_utility import MaxminUtility
from fairgym_agents.rules.minmax import Minmax
from fairgym_agents.rules.nash import Nash
from fairgym_agents.rules.optimal import Optimal
from fairgym_agents.rules.pace import Pace
from fairgym_agents.rules.perpetual_consensus import PerpetualConsensus
from fairgym_agents.rules.perpetual_pav import PerpetualPav
from fairgym_agents.rules.perpetual_phragmen import PerpetualPhragmen
from fairgym_agents.rules.perpetual_quota import PerpetualQuota
from fairgym_agents.rules.potential import PotentialRule
from fairgym_agents.rules.priced import Priced
from fairgym_agents.rules.proportional_fair import ProportionalFair
from fairgym_agents.rules.random import Random
from fairgym_agents.rules.random_dictator import RandomDictator
from fairgym_agents.rules.round_robin import RoundRobin
from fairgym_agents.rules.softmax import Softmax
from fairgym_agents.rules.utilitarian import Utilitarian
from fairgym_agents.rules.vertex import Vertex
from fairgym_agents.rules.walk import Walk

# A comparison plays those of these that fit its game.
BASELINES: dict[str, type[Policy]] = {
    "potential": PotentialRule,
    "barrier": BarrierRule,
    "deficit-greedy": DeficitGreedy,
    "minmax": Minmax,
    "maxmin-utility": MaxminUtility,
    "nash": Nash,
    "utilitarian": Utilitarian,
    "round-robin": RoundRobin,
    "random": Random,
    "walk": Walk,
}
RULES: dict[str, type[Policy]] = {
    **BASELINES,
    "dual": Dual,
    "lookahead": Lookahead,
    "priced": Priced,
    "softmax": Softmax,
    "pace": Pace,
    "proportional-fair": ProportionalFair,
    "like": Like,
    "balanced-like": BalancedLike,
    "headroom": Headroom,
    "benade": Benade,
    "perpetual-pav": PerpetualPav,
    "perpetual-consensus": PerpetualConsensus,
    "perpetual-phragmen": PerpetualPhragmen,
    "perpetual-quota": PerpetualQuota,
    "approval": Approval,
    "random-dictator": RandomDictator,
    "optimal": Optimal,
    "vertex": Vertex,
    "logged": Logged,
}
