"""The most welfare that is possible within a budget, for one who knows the whole stream."""

import math
from typing import Any

import numpy as np

from fairgym.data import Stream, as_stream
from fairgym.games import GAMES, Game, Proof, make_game
from fairgym.games.entitlements import entitlements_of
from fairgym.solver.assignments import MatchingHindsight
from fairgym.solver.splitting import Rounds, best_split, dues_of, solved
from fairgym.support import Array, limits
from fairgym.support.checks import Misfit, known_name, real_number, whole_number
from fairgym.support.labels import numbered
from fairgym.theory.memory import CustomMemory, discount, make_memory

_GAP = 1e-9  # between the two bounds on the share of welfare, at which the search for prices stops
_TINY = 1e-7  # as a share of an agent's largest value
_MOST_STEPS = 5000
_DAMPING = 0.7  # the weight of the best prices so far in the next that are tried


def is_long(rounds: float, n_agents: int) -> bool:
    """Whether a stream is solved through its prices, in a time that grows only in step with its rounds."""
    return rounds >= max(500, 50 * n_agents)


def is_solved_by_prices(game: Game, rounds: float, every_round: bool) -> bool:
    return is_long(rounds, game.n_agents) and not (every_round or game.matches)


def work_of(game: Game, rounds: float, every_round: bool) -> float:
    """Roughly the seconds that one budget takes, on random values. It follows from the size, so it repeats."""
    n, cells = game.n_agents, rounds * math.prod(game.round_shape)
    if every_round or game.matches:
        return 1.25e-8 * (cells + 700) ** 2
    if is_long(rounds, n):
        return 1.3e-4 * n**3 + 4e-9 * n**2 * cells
    return 0.007 + 2.3e-8 * rounds * cells


class Hindsight:
    """The linear program in which rounds may be split. Asking it about several budgets shares work between them.

    Welfare is a share of the best possible, and each agent's utility a share of the most that she could get.
    """

    def __init__(
        self,
        stream: Stream,
        entitlements: Any = None,
        scale: float | None = None,
        gammas: Array | None = None,
        lotteries: Array | None = None,
    ) -> None:
        """`gammas` [rounds] are memory's factors on the gaps, before each round. `lotteries` are `fair_lotteries`."""
        table, n = np.nan_to_num(stream.values), len(stream.agents)
        whole_number("The size of the stream, for a linear program,", table.size, 1, limits.PROGRAM_CELLS)
        weights = np.array([1] * n if entitlements is None else entitlements_of(entitlements, stream.agents), float)
        welfares, bests = (table, table) if table.ndim == 2 else (table.sum(axis=2), table.max(axis=1))
        gammas, present = np.ones(len(table)) if gammas is None else gammas, stream.present
        allowed = present if stream.on_offer is None else stream.on_offer
        dues = dues_of(table, present, weights) if lotteries is None else np.einsum("to,toi->ti", lotteries, table)
        self._rounds, self._lotteries = Rounds(table, allowed, dues, gammas), lotteries
        sizes = bests if scale is None else np.full(bests.shape, real_number("scale", scale, 0))
        self._scales_so_far = np.maximum.accumulate(sizes)

        totals = np.where(bests.any(axis=0), bests.sum(axis=0), 1)
        kept = np.r_[np.cumprod(gammas[:0:-1])[::-1], 1]  # how much of each round the last gap still counts
        self._utilities = (table.T * kept).T / totals
        self._welfares = welfares / (welfares.max(axis=1).sum() or 1)
        self._shares = dues_of(np.ones(present.shape), present, weights)
        self._due, self._scales = kept @ self._rounds.dues / totals, self._scales_so_far[-1] / totals
        self._plans: list[Array] = []  # the welfare and the utilities of some ways to settle all rounds

    def welfare(self, budget: float) -> float:
        owed = self._due - real_number("budget", budget, 0) * self._scales
        if not self._welfares.any():
            return 1.0
        return min(1.0, (self._by_prices if is_long(len(self._welfares), len(owed)) else self._at_once)(owed))

    def welfare_in_every_round(self, budget: float) -> float:
        """The same, with each deficit within the budget after every round."""
        what = "For a bound in every round, the size of the stream"
        whole_number(what, self._utilities.size, 1, limits.EVERY_ROUND_CELLS)
        budget, start = real_number("budget", budget, 0), np.zeros(len(self._due))
        if not self._welfares.any():
            return 1.0
        forced = self._forced_rounds() if budget == 0 else 0
        fractions, rest = (
            self._shares[:forced, : self._welfares.shape[1]],
            Rounds(*(part[forced:] for part in self._rounds)),
        )
        if forced < len(self._welfares):
            later = best_split(rest, start, budget * self._scales_so_far[forced:])
            fractions = np.vstack([fractions, later]) if forced else later
        return min(1.0, float((fractions * self._welfares).sum()))

    def _forced_rounds(self) -> int:
        """How many items at the start a budget of 0 splits by the shares, since all who are present value them.

        The solver must not see those. Its least error would give an agent a surplus, which later rounds multiply.
        """
        worths = self._rounds.worths
        free = ((worths == 0) & (self._shares > 0)).any(axis=1) if worths.ndim == 2 else np.ones(1, dtype=bool)
        return int(free.argmax()) if free.any() else len(free)

    def _at_once(self, owed: Array) -> float:
        from scipy import sparse

        table, rounds = self._utilities, len(self._utilities)
        # The solver's tolerances are absolute, so each row is put in units of its largest entry.
        units, best = table.reshape(-1, len(owed)).max(axis=0).clip(1e-300), self._welfares.max()
        cells = np.nonzero(table)
        actions = cells[0] * table.shape[1] + cells[1]
        shape = len(owed), self._welfares.size
        utilities = sparse.coo_array((table[cells] / units[cells[-1]], (cells[-1], actions)), shape=shape)
        once = sparse.kron(sparse.eye_array(rounds), np.ones((1, table.shape[1])))
        # The solver takes tiny entries as 0, so what they could deliver is not asked for.
        tiny = np.where(table < _TINY * units, table, 0)
        floors = np.maximum(owed - (tiny if tiny.ndim == 2 else tiny.max(axis=1)).sum(axis=0), 0) / units
        result = solved(
            -self._welfares.ravel() / best, sparse.vstack([-utilities, once]), np.r_[-floors, np.ones(rounds)]
        )
        return float(-result.fun * best)

    def _by_prices(self, owed: Array) -> float:
        """Column generation. Any price for each agent's utility gives a bound from above, and a plan.

        The best mix of the plans so far gives a bound from below, and the next prices.
        """
        if not self._plans and self._lotteries is not None:
            actions = np.indices(self._lotteries.T.shape)[0]
            self._plans.append(np.sum(list(map(self._plan, actions, self._lotteries.T)), axis=0))
        if not self._plans:  # each agent decides her share of every round, which is always fair
            shape = self._utilities.shape
            favourites = (
                np.broadcast_to(np.arange(shape[1]), shape) if len(shape) == 2 else self._utilities.argmax(axis=1)
            )
            self._plans.append(np.sum(list(map(self._plan, favourites.T, self._shares.T)), axis=0))
        upper, centre = np.inf, np.zeros(len(owed))
        prices, lower = centre, -np.inf
        for _ in range(_MOST_STEPS):
            # Damped prices swing less. Where their plan does not improve the mix, the plain ones do.
            for tried in (_DAMPING * centre + (1 - _DAMPING) * prices, prices):
                gains = self._utilities * tried if self._utilities.ndim == 2 else self._utilities @ tried
                plan = self._plan((self._welfares + gains).argmax(axis=1))
                if (bound := plan[0] + tried @ (plan[1:] - owed)) < upper:
                    upper, centre = bound, tried
                if improves := plan[0] + prices @ (plan[1:] - owed) > lower + _GAP:
                    break
            known = lower > -np.inf and any(
                (plan == other).all() for other in self._plans
            )  # it improves by rounding alone
            if upper - lower <= _GAP or known or not improves:
                break
            self._plans.append(plan)
            plans = np.array(self._plans).T * 1e3  # for the solver's absolute tolerances
            result = solved(-plans[0], -plans[1:], -1e3 * owed.clip(-1), A_eq=np.ones((1, plans.shape[1])), b_eq=[1])
            lower, prices = -result.fun / 1e3, np.maximum(-result.ineqlin.marginals, 0)
        return float(upper)

    def _plan(self, actions: Array, parts: Array | None = None) -> Array:
        """[1 + agents]: the welfare and the utilities of these actions [rounds], in whole rounds or these `parts`."""
        rounds, n = np.arange(len(actions)), self._utilities.shape[-1]
        chosen, welfares = self._utilities[rounds, actions], self._welfares[rounds, actions]
        if parts is not None:
            chosen, welfares = (chosen.T * parts).T, welfares * parts
        utilities = np.bincount(actions, chosen, n) if chosen.ndim == 1 else chosen.sum(axis=0)
        return np.r_[welfares.sum(), utilities]


def _as_played(game: Game, stream: Stream) -> tuple[Stream, Array | None]:
    """The stream and its `fair_lotteries`. In a game of public decisions, items become tables first."""
    if len(game.round_shape) == 1:
        return stream, None
    if not stream.outcomes:
        (k, n), items = game.round_shape, stream.values[:, None]
        tables = items * (np.arange(n) % k == np.arange(k)[:, None])
        stream = stream.marked(values=tables, outcomes=numbered(k), on_offer=np.ones(tables.shape[:2], dtype=bool))
    return stream, game.fair_lotteries(np.nan_to_num(stream.values))


def program_for(game: Game, stream: Stream, memory: Any, scale: float | None = None) -> Hindsight | MatchingHindsight:
    if game.matches:
        stream = stream.read_by(game)
        return MatchingHindsight(stream, np.asarray(game.weights), discounts(memory, len(stream)), scale)
    stream, lotteries = _as_played(game, stream)
    scale = (game.spec.first_scale or None) if scale is None else scale
    return Hindsight(stream, game.fair_shares, scale, discounts(memory, len(stream)), lotteries)


def discounts(memory: Any, rounds: int) -> Array:
    """[rounds]: γ(0), γ(1), …"""
    made = make_memory(memory)
    if made.window:
        raise Misfit("The bound in hindsight is worked out for discounts, and not for a window. Use another memory.")
    if isinstance(made, CustomMemory):
        return np.array([made.custom_discount(t) for t in range(rounds)])
    later = (discount(made.key(), made.parameter, float(t)) for t in range(1, rounds))
    return np.array([1.0, *later]) if made.forgets else np.ones(rounds)


def hindsight_welfare(
    values: Any,
    budget: float,
    entitlements: Any = None,
    scale: float | None = None,
    *,
    every_round: bool = False,
    memory: Any = "full",
    absences: bool = False,
    game: str | None = None,
    **options: Any,
) -> float:
    """A bound on the share of the best welfare that any policy delivers with every final deficit within a budget.

    It solves the linear program in which rounds may be split, for the proportional games and public decisions.

    Args:
        values: [rounds, agents], [rounds, outcomes, agents], or anything else that `load_stream` reads.
        budget: The largest final deficit, in items.
        entitlements: A positive number for each agent; by default equal.
        scale: What a deficit is measured in. By default each agent's largest value so far; 1 for BoundedProportional.
        every_round: Keep the budget after every round. This is the ceiling for a policy that keeps a budget.
        memory: The environment's, but no window.
        absences: Whether NaN marks an absent agent. A `Stream` says so itself.
        game: "ProportionalVoting" or "Matching", for their shares. By default each agent is owed her share of her best.
        **options: That game's own arguments, such as `capacities`.
    """
    program: Hindsight | MatchingHindsight
    stream = as_stream(values, absences)
    if game is None and options:
        raise ValueError(f"{next(iter(options))} is an argument of one game. Name it too, as in game='Matching'.")
    if game is None:
        program = Hindsight(stream, entitlements, scale, discounts(memory, len(stream)))
    else:
        known_name(
            "game for the bound in hindsight",
            game,
            [name for name, kind in GAMES.items() if kind(2).has(Proof.HINDSIGHT)],
        )
        options["entitlements"] = entitlements
        made = make_game(game, len(stream.agents), options, [], stream.values.shape, stream.agents)[0]
        program = program_for(made, stream, memory, scale)
    return program.welfare_in_every_round(budget) if every_round else program.welfare(budget)
