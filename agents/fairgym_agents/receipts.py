"""What makes a decision safe to ask for again: its id, a checksum of its round, and the answer."""

import hashlib
import numbers
from typing import Any, NamedTuple

import numpy as np

from fairgym.games import Game
from fairgym.support import Array
from fairgym_agents.storeroom import Settlement

KEPT_IDS = 1000


def _checksum(game: Game, flat: Array) -> str:
    """It leaves out the last agents while they are absent, so that it stays the same when one joins."""
    values, flags = game.rounds.unflatten(flat), flat[np.prod(game.round_shape) :][: game.spec.flags]
    known = np.nan_to_num(values[..., : np.flatnonzero(game.rounds.present(flat))[-1] + 1], nan=-1) + 0.0
    return hashlib.sha256(known.astype("<f8").tobytes() + flags.astype("<f8").tobytes()).hexdigest()[:24]


def id_text(given: Any) -> str | None:
    """None or empty text is no id."""
    if given is not None and (
        isinstance(given, bool) or not (isinstance(given, str | numbers.Integral) or hasattr(given, "urn"))
    ):
        raise ValueError(f"An id is text, a whole number or a UUID, not {given!r:.80}.")
    return None if given is None else str(given) or None


class Receipt(NamedTuple):
    """These fields are part of a saved standing."""

    checksum: str
    answer: Any

    def repeated(self) -> Any:
        """A file holds a `Settlement` as a plain tuple."""
        if isinstance(self.answer, tuple):
            return Settlement(*self.answer)
        return list(self.answer) if isinstance(self.answer, list) else self.answer


class Receipts:
    """Those of the latest KEPT_IDS ids, oldest first."""

    def __init__(self, stored: Any = ()) -> None:
        self._by_id = {id_: Receipt(checksum, answer) for id_, checksum, answer in stored}

    def stored(self) -> list[list[Any]]:
        return [
            [id_, checksum, tuple(answer) if isinstance(answer, tuple) else answer]
            for id_, (checksum, answer) in self._by_id.items()
        ]

    def earlier(self, id_: str | None, game: Game, flat: Array) -> Receipt | None:
        """Raises ValueError if the id came with other values."""
        receipt = None if id_ is None else self._by_id.get(id_)
        if receipt and receipt.checksum != _checksum(game, flat):
            raise ValueError(
                f"The id {id_!r} was decided with other values. Send the same ones again, or use a new id."
            )
        return receipt

    def add(self, id_: str | None, game: Game, flat: Array, answer: Any) -> None:
        if id_ is not None:
            self._by_id[id_] = Receipt(_checksum(game, flat), list(answer) if isinstance(answer, list) else answer)
        if len(self._by_id) > KEPT_IDS:
            del self._by_id[next(iter(self._by_id))]
