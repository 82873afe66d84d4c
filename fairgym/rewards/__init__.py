"""What a step pays."""

from fairgym.jit import switch
from fairgym.rewards.base import UTILITIES
from fairgym.rewards.deficit import Deficit
from fairgym.rewards.deficit_norm import DeficitNorm
from fairgym.rewards.fair_welfare import AlphaFair, GeneralizedGini
from fairgym.rewards.potential_fall import PotentialFall
from fairgym.rewards.survival import Survival
from fairgym.rewards.welfare import Welfare
from fairgym.rewards.welfare_regret import WelfareRegret
from fairgym.rewards.welfare_share import WelfareShare
from fairgym.support.parts import by_name, cases

__all__ = ["REWARDS", "UTILITIES"]

REWARDS = by_name(
    Deficit,
    DeficitNorm,
    PotentialFall,
    Survival,
    Welfare,
    WelfareShare,
    WelfareRegret,
    GeneralizedGini,
    AlphaFair,
)
pay_common = switch("pay", cases(REWARDS.values(), "pay", common_only=True))
pay_any = switch("pay", cases(REWARDS.values(), "pay"))
