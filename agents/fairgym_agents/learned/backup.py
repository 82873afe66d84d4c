"""The minimax backup V(δ) = 1 + min over items of max over recipients of V(next δ)."""

from collections.abc import Callable

import torch

Value = Callable[[torch.Tensor], torch.Tensor]
"""V of states [..., n], which is 0 where a coordinate is negative."""

REFINEMENTS, SHRINK = 12, 0.68


def successors(states: torch.Tensor, items: torch.Tensor) -> torch.Tensor:
    """[B, recipients, n]."""
    return (states - items)[:, None] + states.shape[1] * torch.diag_embed(items)


def worst_item(value: Value, states: torch.Tensor, step: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """The backed-up V [B], and the item [B, n] that attains it.

    A higher value for one agent helps only the outcome in which she wins, and harms all others. So
    as V is monotone, a walk from the highest values that keeps lowering the value of the allocator's favourite
    recipient passes the best item. The walk takes coarse steps [B, 1]. From its best point, ever
    smaller steps then even out the recipients. They do so once more with the item at its full size,
    which gains too little over a smaller one for coarse steps to see.
    """
    n, shares = states.shape[1], torch.ones_like(states)
    # A value just past what an agent can afford to miss forces the choice. Any more only gives her more.
    highest = (states * 1.0001 + 1e-7).clamp(max=1)
    least, best = torch.full((len(states),), torch.inf), shares

    def outcomes(shares: torch.Tensor) -> torch.Tensor:
        nonlocal least, best
        rounds = value(successors(states, shares * highest))
        most = rounds.amax(dim=1)
        least, best = torch.minimum(least, most), torch.where((most < least)[:, None], shares, best)
        return rounds

    for _ in range(4 * n - 2):
        favourite = torch.nn.functional.one_hot(outcomes(shares).argmax(dim=1), n)
        shares = (shares - step * favourite).clamp(min=0)
    for at_full_size in (False, True):
        shares = best
        for refinement in range(REFINEMENTS + 1):
            if at_full_size:
                shares = shares / shares.amax(dim=1, keepdim=True).clamp(min=1e-3)
            rounds = outcomes(shares)
            too_good = rounds > 0.7 * rounds.amax(dim=1, keepdim=True) + 0.3 * rounds.amin(dim=1, keepdim=True)
            shares = (shares + step * SHRINK ** (refinement + 1) * (0.5 - 1.5 * too_good)).clamp(0, 1)
    return 1 + torch.minimum(least, value(states)), best * highest  # a worthless item leaves the state as it is
