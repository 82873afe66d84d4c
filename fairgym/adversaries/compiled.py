"""The adversaries that run inside the compiled loop.

`kind` is an episode's adversary. `places` [n] is the order in which it takes the agents.
"""

from fairgym.adversaries.draws import below, uniform
from fairgym.adversaries.formulas import lower_bound, pressure
from fairgym.games.base import LARGEST_GENERATED, Arithmetic
from fairgym.support import Array
from fairgym.support.compiling import compilable

LOWER_BOUND, PRESSURE, IDENTICAL, SKEWED, UNIFORM, SPARSE, MIXED, REPLAY, OUTSIDE = range(9)
HUNTER, INFLATION, VARIED, VARIED_BOUNDED = range(9, 13)
COMPILED = {
    "lower-bound": LOWER_BOUND,
    "pressure": PRESSURE,
    "mixed": MIXED,
    "uniform": UNIFORM,
    "identical": IDENTICAL,
    "skewed": SKEWED,
    "sparse": SPARSE,
    "hunter": HUNTER,
    "inflation": INFLATION,
    "varied": VARIED,
}
_MIXTURE = LOWER_BOUND, PRESSURE, IDENTICAL, SKEWED
_VARIETY = LOWER_BOUND, PRESSURE, HUNTER, UNIFORM, IDENTICAL, SPARSE, SKEWED, INFLATION  # the last needs large values


def drawn_by(source: int) -> list[str]:
    """The names among which a mixed or varied source draws, and for any other source none."""
    kinds = {MIXED: _MIXTURE, VARIED: _VARIETY, VARIED_BOUNDED: _VARIETY[:-1]}.get(source, ())
    return [name for name, kind in COMPILED.items() if kind in kinds]


@compilable
def begin(source: int, places: Array, keys: Array) -> int:
    """Start an episode, and return its kind."""
    shuffled = source >= INFLATION
    for i in range(len(places)):
        other = below(keys, i + 1) if shuffled else i
        places[i] = places[other]
        places[other] = i
    if source == MIXED:
        return _MIXTURE[below(keys, len(_MIXTURE))]
    if source >= VARIED:
        return _VARIETY[below(keys, len(_VARIETY) - (source == VARIED_BOUNDED))]
    return source


@compilable
def write_round(
    game: Arithmetic,
    kind: int,
    t: float,
    values: Array,
    shares: Array,
    level: float,
    places: Array,
    keys: Array,
) -> None:
    """Fill `values` with the round after t. The game has yet to admit it."""
    n = game.n_agents
    if kind == LOWER_BOUND:
        lower_bound(game, values, shares, level)
    elif kind == PRESSURE:
        pressure(game, values, shares, level)
    elif kind == IDENTICAL:
        value = uniform(keys)
        for i in range(n):
            values[i] = value
    elif kind <= SPARSE:
        for row in range(game.rows):
            for i in range(n):
                value = uniform(keys)
                if kind == SKEWED:
                    value *= 0.2 + 0.8 * places[i] / (n - 1)
                elif kind == SPARSE:
                    value = 4 * value if value < 0.25 else 0.0
                values[row * n + i] = value
    else:
        inflated = min(1.1 ** min(t, 1000.0), LARGEST_GENERATED)
        for i in range(n):
            values[i] = 1.0 if places[i] else inflated
