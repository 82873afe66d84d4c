"""What was read, in words."""

import numpy as np

from fairgym.data.stream import Stream
from fairgym.support.text import printable


def first_names(names: list[str], most: int = 5) -> str:
    return ", ".join(printable(name, 24) for name in names[:most]) + ", …" * (len(names) > most)


def summary(stream: Stream) -> list[str]:
    """A line on the stream, and one on how it was read if there is anything to say."""
    values, rounds = stream.values, len(stream.values)
    outcomes = f", {len(stream.outcomes):,} outcomes" * bool(stream.outcomes)
    outcomes = outcomes if stream.items is None else f" of up to {len(stream.outcomes):,} items"
    lines = [
        f"Read {stream.source}: {rounds:,} round{'s' * (rounds != 1)}{outcomes}, {len(stream.agents):,} agents "
        f"({first_names(stream.agents)}), values from {np.nanmin(values):g} to {np.nanmax(values):g}."
    ]
    notes = "; ".join(stream.notes[:6]) + "; … (fairgym inspect lists all)" * (len(stream.notes) > 6)
    return lines + [f"{notes[:1].upper()}{notes[1:]}."] * bool(notes)
