"""What a step pays."""

from fairgym.jit import switch
from fairgym.rewards.built_in import (
    UTILITIES,
    AlphaFair,
    Deficit,
    DeficitNorm,
    GeneralizedGini,
    PotentialFall,
    Survival,
    Welfare,
    WelfareRegret,
    WelfareShare,
)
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
