"""What `minimax-anytime` trains against: drawn states, and in each the item that raises its potential V most.

For a convex V, that is the item of full size at which all recipients tie. There the mean rise over the recipients
equals the least, and it changes little where the tie is only nearly found.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from typing_extensions import override

from fairgym_agents.learned.convex_value import pairs_of

Value = Callable[[torch.Tensor], torch.Tensor]
SMALLEST = 0.3  # of the largest deficit in a drawn state
BALANCINGS = 3


class Round(NamedTuple):
    """A round up to the size of each action's worth, which is the item that the adversary then picks.

    Attributes:
        shares: [B, actions], the lottery over the actions by which each agent is owed her mean.
        worths: [B, actions, n], what each action delivers to each agent at its full size.
    """

    shares: torch.Tensor
    worths: torch.Tensor

    def outcomes(self, value: Value, deficits: torch.Tensor, items: torch.Tensor) -> torch.Tensor:
        """[B, 1 + actions]: V if nothing is delivered, and then after each action."""
        delivered = items[..., None] * self.worths
        missed = (deficits + (self.shares[..., None] * delivered).sum(dim=1))[:, None]
        return value(torch.cat([missed, (missed - delivered).clamp(min=0)], dim=1))

    def behind(self, deficits: torch.Tensor) -> torch.Tensor:
        """[B, actions]: the largest deficit among those whom each action serves."""
        return (self.worths * deficits[:, None]).amax(dim=2)

    def balanced(self, value: Value, deficits: torch.Tensor, items: torch.Tensor) -> torch.Tensor:
        """One step towards the item at which all actions with a share tie."""
        outcomes = self.outcomes(value, deficits, items)
        gains = (outcomes[:, :1] - outcomes[:, 1:]).clamp(min=1e-5)
        # A gain is linear in the value, but quadratic near 0.
        orders = 1 + (items / (2 * self.behind(deficits) + items)).detach() ** 2
        common = (gains / items**orders).masked_fill(self.shares == 0, torch.inf).amin(dim=1, keepdim=True)
        return (items * (common / gains) ** (1 / orders)).clamp(1e-3, 1)


@dataclass(frozen=True)
class AgentItems:
    """Items for `n` agents, each with one deficit. A surplus counts as 0, since one large item can wipe it out.

    Attributes:
        least_for_rise: g is measured in states whose largest deficit is at least this.
        least_for_peak: The same for c. The first rounds hardly matter later.
        largest: No drawn deficit is above this.
        level_share: In this share of the states, all deficits are nearly equal. Among many agents chance never gives
            those, and without them V would learn to watch the largest deficit alone.
    """

    n: int
    least_for_rise: float = 2.0
    least_for_peak: float = 5.0
    largest: float = 30.0
    level_share: float = 0.25

    @property
    def n_requirements(self) -> int:
        return self.n

    def drawn(self, count: int) -> torch.Tensor:
        """[count, m]: states of all sizes, from even to very uneven, often with a group near the top."""
        m = self.n_requirements
        spread = torch.rand(count, m) ** torch.randn(count, 1).exp()
        at_top = torch.rand(count, m) < torch.rand(count, 1) ** 2
        shapes = torch.where(at_top, 1 - spread * torch.rand(count, 1) ** 2, spread * torch.rand(count, 1).sqrt())
        shapes[:, 0] = 1
        if level := int(self.level_share * count):
            shapes[:level] = 1 - (1 - shapes[:level]) * torch.rand(level, 1) ** 2
        return shapes * SMALLEST * (self.largest / SMALLEST) ** (torch.rand(count, 1) ** 0.6)

    def candidates(self, worst: torch.Tensor, least: float) -> torch.Tensor:
        """Fresh states, and as many neighbours of the `worst`. The largest deficit of each is at least `least`."""
        reach = torch.rand(len(worst), 1) ** 2
        moved = (worst + 0.15 * reach * torch.randn_like(worst) * (worst.amax(dim=1, keepdim=True) + 0.5)).abs()
        states = torch.cat([self.drawn(len(worst)), moved * (0.3 * reach * torch.randn_like(reach)).exp()])
        highest = states.amax(dim=1, keepdim=True)
        return states * highest.clamp(least, self.largest) / highest

    def for_rise(self, states: torch.Tensor) -> torch.Tensor:
        """The signed deficits in which g is measured, from drawn states."""
        return states

    def for_peak(self, states: torch.Tensor) -> torch.Tensor:
        """The signed deficits in which c is measured, from drawn states."""
        return self.for_rise(states)

    def rise(self, value: Value, deficits: torch.Tensor) -> torch.Tensor:
        """[B]: how far the worst item raises V."""
        drawn = self._round(deficits)
        behind = drawn.behind(deficits)
        items = (behind.amin(dim=1, keepdim=True) + SMALLEST) / (behind + SMALLEST)
        with torch.no_grad():
            for _ in range(BALANCINGS - 1):
                items = drawn.balanced(value, deficits, items)
        items = drawn.balanced(value, deficits, items)
        return (drawn.shares * drawn.outcomes(value, deficits, items)[:, 1:]).sum(dim=1) - value(deficits)

    def _round(self, deficits: torch.Tensor) -> Round:
        return Round(torch.full_like(deficits, 1 / self.n), torch.diag_embed(torch.ones_like(deficits)))


def _blurred(deficits: torch.Tensor) -> torch.Tensor:
    """The deficits with noise, so that their order ranges from the true one to a random one."""
    highest = deficits.amax(dim=1, keepdim=True)
    return deficits + torch.rand_like(deficits) * highest * 4 * torch.rand(len(deficits), 1) ** 2


@dataclass(frozen=True)
class UnevenItems(AgentItems):
    """For absences and entitlements. Each item is for a few agents, often those furthest behind, in any shares."""

    @override
    def _round(self, deficits: torch.Tensor) -> Round:
        count = len(deficits)
        ranks = _blurred(deficits).argsort(dim=1, descending=True).argsort(dim=1)
        n_present = 2 + ((self.n - 1) * torch.rand(count, 1) ** 3).floor()
        claims = (ranks < n_present) * (torch.randn_like(deficits) * torch.rand(count, 1)).exp()
        return super()._round(deficits)._replace(shares=claims / claims.sum(dim=1, keepdim=True))


@dataclass(frozen=True)
class Votes(AgentItems):
    """For ProportionalVoting. Two blocs want different outcomes, and each is owed its share of the agents.

    One bloc is often those furthest behind. Those who are far behind often care little, which makes a tie dearer.
    """

    @override
    def _round(self, deficits: torch.Tensor) -> Round:
        count = len(deficits)
        ranks = _blurred(deficits).argsort(dim=1).argsort(dim=1)
        sizes = (self.n * (0.5 + 0.15 * torch.randn(count, 1))).round().clamp(1, self.n - 1)
        blocs = torch.stack([ranks < sizes, ranks >= sizes], dim=1).to(deficits.dtype)
        cares = (deficits + SMALLEST) ** -(4 * torch.rand(count, 1) ** 3)
        worths = blocs * cares[:, None]
        return Round(blocs.mean(dim=2), worths / worths.amax(dim=2, keepdim=True))


@dataclass(frozen=True)
class PairItems(AgentItems):
    """Items for `n` agents, with a deficit for each ordered pair. A surplus counts as 0 here too.

    One value moves a whole row of envies, so an adversary cannot heap all envy on one pair in a few hundred rounds.
    V does better where it need not guard against that, and where it learns at the deficits that such a game reaches.
    """

    least_for_rise: float = 8.0
    least_for_peak: float = 12.0
    largest: float = 16.0

    @property
    @override
    def n_requirements(self) -> int:
        return self.n * (self.n - 1)

    @override
    def for_peak(self, states: torch.Tensor) -> torch.Tensor:
        return states + 0.15 * (states.amax(dim=1, keepdim=True) - states)

    @override
    def rise(self, value: Value, deficits: torch.Tensor) -> torch.Tensor:
        pairs = pairs_of(self.n)
        recipients = np.arange(self.n)[:, None]
        signs = torch.tensor(1.0 * (pairs.envied == recipients) - (pairs.envious == recipients))
        speeds = self._speeds(deficits)
        shifts = signs * (speeds * self._tie(value, deficits, speeds)[:, pairs.envious])[:, None]
        return value(deficits[:, None] + shifts).mean(dim=1) - value(deficits)

    def _speeds(self, deficits: torch.Tensor) -> torch.Tensor:
        """[B, m]: how far a value of 1 moves each envy. One large item raises a pair's scale, and slows it for good."""
        is_slow = torch.rand_like(deficits) < (2 * torch.rand(len(deficits), 1) - 1) / 2
        return torch.where(is_slow, torch.rand_like(deficits) ** 2 + 1e-3, 1)

    def _tie(self, value: Value, deficits: torch.Tensor, speeds: torch.Tensor) -> torch.Tensor:
        """[B, n]: the item under which no recipient changes V to first order: x_k·Σ_j ∂_kj V = Σ_i x_i·∂_ik V."""
        pairs = pairs_of(self.n)
        nearby = (deficits + 0.15).requires_grad_()
        (slopes,) = torch.autograd.grad(value(nearby).sum(), nearby, create_graph=True)
        rates = deficits.new_zeros(len(deficits), self.n, self.n)
        rates[:, pairs.envious, pairs.envied] = speeds * slopes / slopes.amax(dim=1, keepdim=True) + 1e-9
        balances = rates.transpose(1, 2) - torch.diag_embed(rates.sum(dim=2))
        # One equation follows from the others, so the item's sum takes its place.
        equations = torch.cat([balances[:, :-1], torch.ones_like(balances[:, :1])], dim=1)
        items = torch.linalg.inv(equations)[..., -1]
        return items / items.amax(dim=1, keepdim=True)


@dataclass(frozen=True)
class BoundedPairItems(PairItems):
    """Values are at most 1, so nothing wipes out a surplus. One may be twice as large as the largest deficit."""

    least_for_rise: float = 2.0
    least_for_peak: float = 5.0
    largest: float = 30.0

    @override
    def for_rise(self, states: torch.Tensor) -> torch.Tensor:
        return 3 * states - 2 * states.amax(dim=1, keepdim=True)

    @override
    def for_peak(self, states: torch.Tensor) -> torch.Tensor:
        return self.for_rise(states)

    @override
    def _speeds(self, deficits: torch.Tensor) -> torch.Tensor:
        return torch.ones_like(deficits)


TEACHERS: dict[str, type[AgentItems]] = {
    "Proportional": AgentItems,
    "FoodBank": UnevenItems,
    "ProportionalVoting": Votes,
    "EnvyFree": PairItems,
    "BoundedEnvyFree": BoundedPairItems,
}
