"""The games written from their definitions: slow, over the whole history, and exact where γ is rational.

Nothing here uses fairgym. Each game of its registry has a class of the same name.
A history is a list of (values, action). An absent agent's value is None, for every outcome.
"""

import math
from fractions import Fraction

VALUE_SET = [Fraction(k, 4) for k in range(5)]


def exact(values):
    return (
        [exact(row) for row in values]
        if hasattr(values, "__len__")
        else None
        if math.isnan(values)
        else Fraction(float(values))
    )


def present(values, i):
    return any(row[i] is not None for row in values) if isinstance(values[0], list) else values[i] is not None


def share(w, values, i):
    """Hers of one round."""
    return w[i] * present(values, i) / sum(w[j] for j in range(len(w)) if present(values, j))


def gamma(memory, t):
    name, _, parameter = memory.partition(":")
    if t == 0 or name in ("full", "window"):
        return 1
    if name == "geometric":
        return Fraction(parameter)
    if name == "polynomial":
        return math.sqrt(((t + 1) ** float(parameter) - 1) / t ** float(parameter))
    return math.sqrt(math.log(t + 1) / (1 + math.log(t)))


def weights(memory, t):
    """How much each of the rounds 1..t counts at time t."""
    if memory == "full":
        return [1] * t
    if memory.startswith("window"):
        return [int(t - r < int(memory[7:])) for r in range(1, t + 1)]
    return [math.prod(gamma(memory, s) for s in range(r, t)) for r in range(1, t + 1)]


def length(memory, t):
    return sum(weight**2 for weight in weights(memory, t))


class Proportional:
    """`w` is each agent's fair share, `rounds` a list of (weight, values, action)."""

    sigma2 = 1
    at_once = ()  # the arguments under which each action settles the newest round
    spread = None  # what a round adds to A(t), if that is not its largest share

    def requirements(self, n):
        return [(i,) for i in range(n)]

    def gap(self, w, rounds, i):
        return sum(weight * x[i] * (share(w, x, i) - (a == i)) for weight, x, a in rounds)

    def scale(self, history, i):
        return max((x[i] for x, a in history if a != i), default=0)

    def delivered(self, values, action):
        """What each agent gets."""
        return [value if i == action else 0 for i, value in enumerate(values)]


class BoundedProportional(Proportional):
    def scale(self, history, i):
        return 1


class Deferred(Proportional):
    """With no waiting item. tests/games/test_deferred.py has the whole game."""

    at_once = (("waiting", 0),)

    def scale(self, history, i):
        return max((x[i] for x, _ in history), default=0)


class Matching(Deferred):
    """With one item a round. tests/games/test_matching.py has the whole game."""

    at_once = (("n_items", 1),)


class GroupProportional(Proportional):
    """With the two halves as its groups. A group's requirement is the tuple of its members, after two blanks."""

    def requirements(self, n):
        half = (n + 1) // 2
        return [*super().requirements(n), (None, None, range(half)), (None, None, range(half, n))]

    def gap(self, w, rounds, i, _=None, members=()):
        if i is not None:
            return super().gap(w, rounds, i)
        return sum(Proportional().gap(w, [one for one in rounds if present(one[1], j)], j) for j in members)

    def scale(self, history, i, _=None, members=()):
        if i is not None:
            return super().scale(history, i)
        return math.sqrt(len(members)) * max((x[j] or 0 for x, _ in history for j in members), default=0)


class FoodBank(Proportional):
    pass


class Cluster(Proportional):
    pass


class Chores(Proportional):
    def gap(self, w, rounds, i):
        return sum(weight * x[i] * ((a == i) - share(w, x, i)) for weight, x, a in rounds)

    def scale(self, history, i):
        return max((x[i] for x, a in history if a == i), default=0)

    def delivered(self, values, action):
        return [-cost if i == action else 0 for i, cost in enumerate(values)]


class PublicDecision(Proportional):
    def gap(self, w, rounds, i):
        return sum(
            weight * (max(row[i] or 0 for row in x) * share(w, x, i) - (x[a][i] or 0)) for weight, x, a in rounds
        )

    def scale(self, history, i):
        return max((row[i] or 0 for table, _ in history for row in table), default=0)

    def delivered(self, values, action):
        return [value or 0 for value in values[action]]


class ProportionalVoting(PublicDecision):
    spread = Fraction(1, 4)

    def lottery(self, w, table):
        """The chance of each outcome under a random dictator."""
        bests = [max(row[i] or 0 for row in table) for i in range(len(w))]
        voters = {i: [o for o, row in enumerate(table) if row[i] == best] for i, best in enumerate(bests) if best}
        total = sum(w[i] for i in voters)
        return [sum(w[i] / total / len(own) for i, own in voters.items() if o in own) for o in range(len(table))]

    def gap(self, w, rounds, i):
        def owed(table):
            return sum(chance * (row[i] or 0) for chance, row in zip(self.lottery(w, table), table, strict=True))

        return sum(weight * (owed(x) - (x[a][i] or 0)) for weight, x, a in rounds)


class EnvyFree(Proportional):
    sigma2 = 2

    def requirements(self, n):
        return [(i, j) for i in range(n) for j in range(n) if i != j]

    def gap(self, w, rounds, i, j):
        return min(w[i], w[j]) * sum(weight * x[i] * ((a == j) / w[j] - (a == i) / w[i]) for weight, x, a in rounds)

    def scale(self, history, i, j):
        return max((x[i] for x, a in history if a == j), default=0)


class BoundedEnvyFree(EnvyFree):
    def scale(self, history, *q):
        return 1


class ClassicEnvyFree(BoundedEnvyFree):
    def requirements(self, n):
        return [(i, j, threshold) for i, j in super().requirements(n) for threshold in VALUE_SET]

    def gap(self, w, rounds, i, j, threshold):
        return sum(weight * (x[i] >= threshold) * (int(a == j) - int(a == i)) for weight, x, a in rounds)


def definition(game):
    return globals()[game]()


def shares(n):
    """Wherever a function takes n, the agents' entitlements will do too."""
    entitlements = [1] * n if isinstance(n, int) else n
    return [Fraction(entitlement) / sum(entitlements) for entitlement in entitlements]


def requirements(game, n):
    return definition(game).requirements(len(shares(n)))


def gap_and_scale(game, n, memory, history, requirement):
    """Only those rounds count in which the agents of the requirement are present."""
    rounds = [(weight, *step) for weight, step in zip(weights(memory, len(history)), history, strict=True)]
    rounds = [step for step in rounds if all(present(step[1], i) for i in requirement[:2] if i is not None)]
    defined = definition(game)
    return defined.gap(shares(n), rounds, *requirement), defined.scale([step[1:] for step in rounds], *requirement)


def signed_deficits(game, n, memory, history):
    pairs = (gap_and_scale(game, n, memory, history, q) for q in requirements(game, n))
    return [gap / scale if scale else 0 for gap, scale in pairs]


def deficits(game, n, memory, history):
    return [max(z, 0) for z in signed_deficits(game, n, memory, history)]


def constants(game, n, p=None):
    m = len(requirements(game, n))
    return m, definition(game).sigma2, p or math.log(2 * m)


def psi(game, n, z, p=None):
    _, sigma2, p = constants(game, n, p)
    return sum((float(u) ** 2 + 4 * p * p * sigma2) ** p for u in z) ** (1 / p)


def share_sum(n, memory, history):
    """A(t)."""
    w = shares(n)
    largest = (max(share(w, values, i) for i in range(len(w))) for values, _ in history)
    return sum(weight**2 * one for weight, one in zip(weights(memory, len(history)), largest, strict=True))


def bound(game, n, memory, t, history=None):
    """With absences, it depends on the history."""
    if memory.startswith("window"):
        return math.inf
    m, sigma2, p = constants(game, n)
    growing = length(memory, t) * max(shares(n)) if history is None else share_sum(n, memory, history)
    growing = length(memory, t) * spread if (spread := definition(game).spread) else growing
    return m ** (1 / (2 * p)) * math.sqrt(sigma2 * (4 * p * p + 2 * math.sqrt(math.e) * p * growing))


def delivered(game, values, action):
    return definition(game).delivered(values, action)


def ceiling(n, length, rate=10):
    """The barrier's U."""
    theta = 1 - Fraction(1, n)
    return 50 * theta**2 + rate * theta * length / n


def barrier_sum(z, length):
    """Σ 1/room, as a share of what the invariant allows."""
    top = ceiling(len(z), length)
    rooms = [top - u**2 for u in z]
    return sum(1 / room for room in rooms) * 4 * top / (5 * len(z)) if min(rooms) > 0 else math.inf
