"""The games written from their definitions: slow, over the whole history, and exact where γ is rational.

Nothing here uses fairgym. A history is a list of (values, action).
"""

import math
from fractions import Fraction

VALUE_SET = [Fraction(k, 4) for k in range(5)]


def exact(values):
    return [exact(row) for row in values] if hasattr(values, "__len__") else Fraction(float(values))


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


def requirements(game, n):
    pairs = [(i, j) for i in range(n) for j in range(n) if i != j]
    if game == "ClassicEnvyFree":
        return [(i, j, threshold) for i, j in pairs for threshold in VALUE_SET]
    return pairs if "Envy" in game else [(i,) for i in range(n)]


def gap_and_scale(game, n, memory, history, requirement):
    rounds = list(zip(weights(memory, len(history)), history, strict=True))
    i = requirement[0]
    if game == "PublicDecision":
        gap = sum(w * (max(row[i] for row in table) / n - table[a][i]) for w, (table, a) in rounds)
        return gap, max((row[i] for table, _ in history for row in table), default=0)
    worth = (lambda x: int(x[i] >= requirement[2])) if game == "ClassicEnvyFree" else (lambda x: x[i])
    own = sum(w * worth(x) for w, (x, a) in rounds if a == i)
    if "Envy" in game:
        gap = sum(w * worth(x) for w, (x, a) in rounds if a == requirement[1]) - own
        scale = max((x[i] for x, a in history if a == requirement[1]), default=0)
    else:
        gap = sum(w * x[i] / n for w, (x, _) in rounds) - own
        scale = max((x[i] for x, a in history if a != i), default=0)
    return gap, scale if game in ("Proportional", "EnvyFree") else 1


def signed_deficits(game, n, memory, history):
    pairs = (gap_and_scale(game, n, memory, history, q) for q in requirements(game, n))
    return [gap / scale if scale else 0 for gap, scale in pairs]


def deficits(game, n, memory, history):
    return [max(z, 0) for z in signed_deficits(game, n, memory, history)]


def constants(game, n, p=None):
    m = len(requirements(game, n))
    return m, 2 if "Envy" in game else 1, p or math.log(2 * m)


def psi(game, n, z, p=None):
    _, sigma2, p = constants(game, n, p)
    return sum((float(u) ** 2 + 4 * p * p * sigma2) ** p for u in z) ** (1 / p)


def bound(game, n, memory, t):
    if memory.startswith("window"):
        return math.inf
    m, sigma2, p = constants(game, n)
    return m ** (1 / (2 * p)) * math.sqrt(sigma2 * (4 * p * p + 2 * math.sqrt(math.e) * p * length(memory, t) / n))


def delivered(game, values, action):
    """What each agent gets."""
    if game == "PublicDecision":
        return values[action]
    return [value if i == action else 0 for i, value in enumerate(values)]
