"""Each policy's worst stream, tried on the other policies of its setting.

This comes after the cells, and is never stored with them. So a cell does not depend on its neighbours.
"""

import functools

import numpy as np

from fairgym_agents.attacks.opponents import worst_of
from fairgym_experiments.comparing.cell import Cell
from fairgym_experiments.comparing.workers import attempt
from fairgym_experiments.reporting.rows import PLAYER, Row, grouped, is_searched, setting_columns, with_budgets_named

_CLEAR = 0.01  # the share by which a stream must do more harm


def _player(row: Row) -> tuple[object, ...]:
    return tuple(row.get(name) for name in (*PLAYER, "run"))


def _columns(cell: Cell, row: Row, others: list[Row]) -> Row:
    """None at all, unless one of the `others`' streams does clearly more harm than the row's own."""
    (env, policy), streams = cell.prepare(), [np.array(other["stream"]) for other in others]
    worst = worst_of(streams, policy, env.settings, cell.shield, row.get("stochastic", False))
    name = "peak_deficit" if row["slack"] is None else "rounds"
    excess = worst.peak - row[name] if row["slack"] is None else row[name] - worst.rounds
    if excess <= max(_CLEAR * row[name], 2 * (row[f"{name}_ci"] or 0), 1e-9):
        return {}
    source = others[worst.stream]
    label = source["policy"] + (f" (run {source['run']})" if "run" in source else "")
    return {"shared_from": label, "shared_peak": worst.peak, "shared_rounds": worst.rounds}


def with_shared_attacks(cells: list[Cell], rows: dict[int, Row]) -> dict[int, Row]:
    """The same rows by their cells' indices. A policy that fails on another's stream keeps its row as it is."""
    searched = [row | {"cell": index} for index, row in rows.items() if is_searched(row)]
    added: dict[int, Row] = {}
    for setting in map(with_budgets_named, grouped(searched, *setting_columns()).values()):
        for row in setting:
            if others := [other for other in setting if _player(other) != _player(row)]:
                columns = attempt(functools.partial(_columns, cells[row["cell"]], row, others))
                added[row["cell"]] = {} if isinstance(columns, Exception) else columns
    return {index: row | added.get(index, {}) for index, row in rows.items()}
