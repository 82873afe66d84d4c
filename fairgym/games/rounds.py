"""A game's rounds: checked, and laid flat as the engine holds them. A flat round is its values, and then its flags."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fairgym.games.layout import LIMIT
from fairgym.support import Array, limits
from fairgym.support.checks import Misfit
from fairgym.support.labels import by_agent

Locate = Callable[[tuple[int, ...]], str]
"""Names the place of an index, for a message."""

VALUE_CURE = f"Values must be finite and not negative: give a number from 0 to {limits.VALUE:g}."
ABSENCE_HINT = "To mark an absent agent so, pass absences=True, or for a file missing='absent'."
NOBODY_CURE = "Give some agent a value, or leave the round out. Reading with missing='absent' skips such rounds."
FAINTEST = 1e-30  # below which float32 soon loses the digits of a gap
TOO_LARGE = f"Policies see values and gaps only up to {LIMIT:g}. Divide all values by a power of ten."
TOO_SMALL = f"Policies lose sight of values below {FAINTEST:g}. Multiply all values by a power of ten."


class Rounds:
    """`takes_blanks` says whether NaN, None or a missing name may stand for an agent's value."""

    takes_blanks = False

    def __init__(self, game: Any) -> None:
        self._game, self._spec = game, game.spec
        self._n_cells = math.prod(game.round_shape)

    def in_order(self, given: Any, origin: str, agents: list[str] | None, outcomes: list[str] | None = None) -> Any:
        """A user's values, which may be labelled, in the order of the `agents` and `outcomes`."""
        is_plain = type(given) is np.ndarray and given.dtype != object
        return given if is_plain else by_agent(given, agents, origin, outcomes, self.takes_blanks)

    def refuse_bad(self, values: Array, locate: Locate) -> None:
        """The values that no game takes."""
        refuse_bad_values(values, locate, self.takes_blanks)

    def legal(self, values: Array, locate: Locate) -> Array:
        """`values`, if the game takes them all. Where it has a set of values, they become its very members."""
        largest, flat = self._spec.largest_value, values.ravel()
        least, most = flat[flat.argmin()], flat[flat.argmax()]  # which is quicker than min and max
        if least >= 0 and most <= min(largest, limits.VALUE) and not len(self._spec.value_set):
            return values
        if not (least >= 0 and most <= min(largest, limits.VALUE)):
            self.refuse_bad(values, locate)
            cure = (
                f"{self._game.name} takes no value above {largest:g}. Scale the values down, or use an unbounded game."
            )
            refuse_values(values > largest, values, locate, cure)
        return _as_members(values, self._spec.value_set, locate) if len(self._spec.value_set) else values

    def made_valid(self, rounds: Array) -> Array:
        """Rounds […] with legal values, fitted to any further limits of the game's own."""
        return rounds

    def checked(self, given: Any, origin: str) -> Array:
        """The flat round with exactly these values of a user's."""
        return self.flatten(self.legal(*self._numbers(given, origin))[None])[0]

    def checked_unit(self, given: Any, origin: str) -> Array:
        """The flat round that a user's numbers in [0, 1] stand for."""
        values, locate = self._numbers(given, origin)
        refuse_values(~((values >= 0) & (values <= 1)), values, locate, "Give a number from 0 to 1.")
        return self.from_unit(values)

    def _numbers(self, given: Any, origin: str) -> tuple[Array, Locate]:
        game = self._game
        given = self.in_order(given, origin, game.agents)
        try:
            values = np.array(given, dtype=float)
        except (TypeError, ValueError):
            values = np.zeros(0)
        if values.shape == (self._n_cells,) and game.n_actions > 1:  # a learned adversary's table is flat
            values = values.reshape(game.round_shape)
        if not self._takes(values.shape, origin):
            raise ValueError(f"Give numbers of shape {game.round_shape} for {origin}, not {given!r:.200}.")

        def locate(index: tuple[int, ...]) -> str:
            return f"The value of agent {index[-1]} in {origin}"

        if np.count_nonzero(too_large := values > LIMIT):
            refuse_values(too_large & (values <= limits.VALUE), values, locate, TOO_LARGE)
        return values, locate

    def _takes(self, shape: tuple[int, ...], origin: str) -> bool:
        return shape in (self._spec.round_shape, (self._game.n_agents,))

    def flatten(self, values: Array, on_offer: Array | None = None) -> Array:
        """Checked rounds [T, …] as [T, width]. `on_offer` [T, flags] takes the place of the ones."""
        cells = self._whole(values).reshape(len(values), -1)
        if not self._spec.flags:
            return cells
        return np.hstack([cells, np.ones((len(cells), self._spec.flags)) if on_offer is None else on_offer])

    def _whole(self, values: Array) -> Array:
        """The rounds, if they have the game's shape. A subclass may make them of others."""
        shape = self._spec.round_shape
        if values.shape[1:] != shape:
            raise ValueError(
                f"A round of {self._game.name} has shape {shape} here, not {values.shape[1:]}. "
                "Give one value for each agent" + ("." if len(shape) == 1 else f" and {self._spec.row_kind}.")
            )
        return values

    def from_blocks(self, values: Array, blocks: dict[str, Array]) -> Array:
        """[B, width] from observed `values`, which float32 may have moved off the members of a value set."""
        values, members = values.astype(float), self._spec.value_set
        return self.flatten(_nearest(values, members) if len(members) else values, blocks.get("on_offer"))

    def unflatten(self, flat: Array) -> Array:
        """Flat rounds […, width] as new arrays of values."""
        return flat[..., : self._n_cells].reshape(*flat.shape[:-1], *self._spec.round_shape).copy()

    def present(self, flat: Array) -> Array:
        """[…, agents]: who has a share of these flat rounds."""
        return np.ones((*flat.shape[:-1], self._game.n_agents), dtype=bool)

    def draw_presence(self, rng: np.random.Generator) -> Array:
        """[agents]: who might be present in a round."""
        return np.ones(self._game.n_agents, dtype=bool)

    def from_unit(self, numbers: Array) -> Array:
        """The flat round made from numbers in [0, 1], as the built-in adversaries make theirs."""
        values = np.zeros(self._game.dynamics.width)
        values[: numbers.size] = numbers.ravel()
        self._prepare(values)
        self._game.dynamics.to_valid_round(values, numbers.ndim == 2)
        return values

    def _prepare(self, values: Array) -> None:
        """What a feature adds to a generator's flat round."""

    def after_the_data(self) -> Array:
        """[1, width]: the flat round that follows the data's last. With a `lead`, its flag says that none has come."""
        return self.flatten(np.zeros((1, *self._spec.round_shape))) * (not self._spec.lead)

    def opening(self) -> Array:
        """[lead, …]: the rounds that wait at the start, where a search or a player chooses the others."""
        return np.ones((self._spec.lead, *self._spec.round_shape))

    def check_settles_at_once(self, what: str) -> None:
        """Refuse `what`, if an action may settle another round than the newest."""

    def read(self, stream: Any) -> Any:
        """A `Stream` in the form that the game plays."""
        if self._spec.costs and stream.ranked:  # a voter's favourite costs her least
            stream = stream.marked(values=1 - stream.values, ranked=False)
        return stream if self._game.is_public and stream.items is None else stream.as_items()

    def from_lines(self, rows: list[Any], labels: list[str | None], key: str) -> tuple[Any, str | None, Any]:
        """The values, the label and the items' names of the round that some lines of a table with this `key` make."""
        return rows[0], labels[0] or key or None, None

    def item_cells(self, copies: int = 1) -> Array:
        """[rows, agents]: where an item's values go in a round's table, if it is to come so many times."""
        game = self._game
        return np.arange(game.n_actions)[:, None] == np.arange(game.n_agents) % game.n_actions

    def hardest_copies(self) -> int:
        """How many equal items in one round move the gaps most."""
        return 1

    def decision_from(self, actions: list[int]) -> Any:
        """What a user is told of a round's actions: the one action, or the list of its steps."""
        return actions if self._spec.steps > 1 else actions[0]

    def check_decisions(self, present: Array, decisions: Array, agents: list[str], place_of: Any) -> None:
        """Refuse `decisions` [rounds, …] that the game forbids. `place_of` names the first that an array marks."""
        game = self._game
        if (left_over := decisions == game.n_agents).any():
            raise ValueError(
                f"{place_of(left_over)}: the item goes to nobody, but {game.name} gives every item to an agent. "
                "Leave the line out, or use Matching."
            )

    def actions_from(self, recipients: Array) -> Array:
        """The actions that give a log's items to these recipients."""
        game = self._game
        if not game.is_public and game.n_actions != game.n_agents:
            raise Misfit(f"The log names recipients, but the actions of {game.name} are others. Use Proportional.")
        return recipients % game.n_actions


def presence_in(values: Array, on_offer: Array | None = None) -> Array:
    """[rounds, agents]: who has a value that is not NaN for the item, or for some outcome on offer."""
    known = ~np.isnan(values)
    if known.ndim == 2:
        return known
    return np.asarray((known if on_offer is None else known & on_offer[..., None]).any(axis=1))


def refuse_bad_values(values: Array, locate: Locate, takes_blanks: bool) -> None:
    """Those that no game takes."""
    refuse_values((values < 0) | (values > limits.VALUE), values, locate, VALUE_CURE)
    if not takes_blanks:
        refuse_values(np.isnan(values), values, locate, f"{VALUE_CURE} {ABSENCE_HINT}")


def refuse_values(bad: Array, values: Array, locate: Locate, cure: str) -> None:
    if bad.any():
        index = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
        raise ValueError(f"{locate(index)} is {values[index]:.12g}. {cure}")


def _nearest(values: Array, members: Array) -> Array:
    return np.where(np.isnan(values), values, members[np.searchsorted((members[1:] + members[:-1]) / 2, values)])


def _as_members(values: Array, members: Array, locate: Locate) -> Array:
    nearest = _nearest(values, members)
    shown = ", ".join(f"{value:g}" for value in members[:12]) + ", …" * (len(members) > 12)
    cure = f"That is outside the value set ({shown}). Give a value_set that holds every value."
    refuse_values(np.abs(nearest - values) > 1e-9 * members[-1], values, locate, cure)
    return nearest
