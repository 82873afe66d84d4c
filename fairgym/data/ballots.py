"""Ballots as public decisions: each file is one round, and its alternatives are the outcomes."""

import math

import numpy as np

from fairgym.data.options import ALTERNATIVES, option
from fairgym.data.stream import Stream, check_cells
from fairgym.support.checks import known_name


def with_alternatives(streams: list[Stream], asked: str | None, usual: str | None = None) -> list[Stream]:
    """The streams with their alternatives as `asked`, or as `usual` unless reading has settled that."""
    if asked is not None:
        known_name("choice for alternatives", asked, ALTERNATIVES)
    ballots = all(one.ranked and one.alternatives != "outcomes" for one in streams)
    if asked == "outcomes" and not ballots and not all(one.outcomes for one in streams):
        raise ValueError(
            f"alternatives='outcomes' is for PrefLib's ballots, and {streams[-1].source} holds items. "
            "Leave it out; for a table, name the outcome's column in columns."
        )
    if ballots and (asked or streams[0].alternatives or usual) == "outcomes":
        return [_as_rounds(streams)]
    if asked == "items" and any(one.alternatives == "outcomes" for one in streams):
        raise ValueError(f"{streams[0].source} was read with its alternatives as outcomes. Read it again, as items.")
    return [one.marked(alternatives=asked) if asked and ballots else one for one in streams]


def _as_rounds(files: list[Stream]) -> Stream:
    """Alternatives are matched by their names, and voters by their order."""
    first, outcomes = files[0], list(dict.fromkeys(name for one in files for name in one.rounds))
    check_cells(len(files) * len(outcomes) * len(first.agents), first.source)
    values = np.zeros((len(files), len(outcomes), len(first.agents)))
    on_offer, place = np.zeros(values.shape[:2], dtype=bool), {name: k for k, name in enumerate(outcomes)}
    for t, one in enumerate(files):
        if len(one.agents) != len(first.agents):
            raise ValueError(
                f"{one.source} has {len(one.agents):,} voters, and {first.source} has {len(first.agents):,}. "
                "Successive ballots need the same voters. "
                f"Pick as many from each, as in {option('agents', ['voter 1', 'voter 2'])}."
            )
        if len(set(one.rounds)) < len(one):
            raise ValueError(f"Two alternatives of {one.source} have one name. Give each its own.")
        own = [place[name] for name in one.rounds]
        values[t, own], on_offer[t, own] = one.values, True
    source = first.source + f" and {len(files) - 1} more" * (len(files) > 1)
    absences = any(one.absences for one in files)
    stream = Stream(values, first.agents, outcomes=outcomes, on_offer=on_offer, source=source, absences=absences)
    notes = (*first.notes, "each file is one round, with its alternatives as the outcomes")
    return stream.marked(notes=notes, ranked=True, alternatives="outcomes")


def repeated(stream: Stream, horizon: int) -> Stream:
    """All of its rounds, as often as the horizon needs."""
    times = math.ceil(horizon / len(stream))
    check_cells(times * stream.values.size, f"Over {horizon:,} rounds, {stream.source}")
    assert stream.on_offer is not None
    return stream.marked(
        values=np.tile(stream.values, (times, 1, 1)), on_offer=np.tile(stream.on_offer, (times, 1)), _rounds=None
    )


def items_as_outcomes(stream: Stream) -> str:
    """What to tell a user whose items a game of public decisions plays."""
    return (
        f"{stream.source} holds items, so each is played as a choice among the agents, who stand for the outcomes. "
        f"To vote among the alternatives of a PrefLib file, pass {option('alternatives', 'outcomes')}."
    )
