"""The environments' arguments, each declared once: here, or in the game or the feature that it belongs to."""

from fairgym.features import FEATURES
from fairgym.games import GAMES
from fairgym.support.arguments import Argument

_FIRST = (
    Argument("n_agents", int, "At least 2.  [default: 4, or the data's]", heading="{} agents"),
    Argument(
        "entitlements", float, "Unequal shares: 4,3,2,1, or by name, GB=4,ES=3.", listed=True, heading=" entitled to {}"
    ),
    Argument(
        "memory", str, "How past rounds are discounted, as in geometric:0.9.  [default: full]", heading="{} memory"
    ),
)
_LAST = (
    Argument("horizon", int, "Rounds in an episode.  [default: 256, or all of the data]", heading=None),
    Argument("slack", float, "An episode ends once a deficit exceeds this."),
    Argument("reward", str, None, matters=False, seen=False),
    Argument("cost", str, None, matters=False, seen=False),
    Argument("cost_limit", float, None, matters=False, seen=False),
    Argument("p", float, "The potential rule's exponent.  [default: ln 2m, for m requirements]"),
)


def declared_arguments(own: tuple[Argument, ...] | None = None) -> dict[str, Argument]:
    """By name, those of every game, or of the one that has these as its `own`. The source of rounds is left out."""
    own = tuple(argument for game in GAMES.values() for argument in game.arguments) if own is None else own
    features = (argument for feature in FEATURES for argument in feature.arguments)
    return {argument.name: argument for argument in (*_FIRST, *own, *features, *_LAST)}
