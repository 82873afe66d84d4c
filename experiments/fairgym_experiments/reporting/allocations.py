"""The tables of a live allocation."""

import math

from fairgym.data import first_names
from fairgym.theory import ceiling_of
from fairgym_agents import Allocator, Explanation
from fairgym_experiments.reporting.output import Table, amount, number

_MOST_DEFICITS = 8  # columns of an explanation


def explanation_table(allocator: Allocator, label: str, explanation: Explanation) -> Table:
    names = allocator.settings.game.requirement_names(allocator.agents)
    names = names if len(names) <= _MOST_DEFICITS else []
    rows = [
        [
            one.name,
            amount(one.value),
            "yes" if one.allowed else "no",
            *map(number, [one.deficits.max(), *one.deficits[: len(names)]]),
        ]
        for one in explanation.options
    ]
    headings = ["choice", "value", "allowed", "largest deficit", *names]
    return Table(f"Round {label}", headings, rows, explanation.sentence, (0, 2), splits=True)


def _memory_note(allocator: Allocator) -> str:
    if (peak := allocator.full_history_peak) is None:
        return ""
    ceiling = ceiling_of(allocator.settings.game, allocator.settings.memory, allocator.rounds) or math.inf
    idle = f" It says nothing here, since no policy at all can pass {ceiling:.3g}."
    forgetting = f" These deficits forget. Over the full history, the peak deficit is {number(peak)}."
    return idle * (ceiling < allocator.bound < math.inf) + forgetting


def summary_table(allocator: Allocator) -> Table:
    game = allocator.settings.game
    deficits = game.by_agent(allocator.deficits[None])[0].max(axis=1)
    rows = [
        [name, f"{share:.1%}", f"{due:.1%}", number(deficit)]
        for name, share, due, deficit in zip(allocator.agents, *allocator.parts_of_all(), deficits, strict=True)
    ]
    shared = zip(game.requirement_names(allocator.agents)[::-1], allocator.deficits[::-1], strict=True)
    rows += [[name, "", "", number(deficit)] for name, deficit in shared][: game.spec.n_shared][::-1]
    note = f"A share is of all that the rounds {'could cost' if game.spec.costs else 'offered'} that agent. "
    if (bound := allocator.bound) < math.inf:
        note += f"The bound that is proved for the deficits is {number(bound, digits=2)}."
    else:
        note += "No bound is proved for the deficits here."
    note += _memory_note(allocator)
    note += f" These items still wait: {first_names(allocator.waiting)}." if allocator.waiting else ""
    note += "".join(feature.note_on_shares for feature in game.features)
    title = f"After {allocator.rounds:,} round{'' if allocator.rounds == 1 else 's'}"
    return Table(title, ["agent", "share", "entitlement", "deficit"], rows, note)
