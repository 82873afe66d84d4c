"""Batches of episodes. Only this package reads their arrays; all others go through `Engine`."""

from fairgym.engine.engine import Engine, checked_actions, forecasts_shown, spread_evenly
from fairgym.engine.reading import Report
from fairgym.engine.reported import engine_for, truthful_engine
from fairgym.engine.settings import DEFAULT_HORIZON, Settings, data_for, declared_arguments, settings_of
from fairgym.engine.shadow import FullHistory, Shadow, under_memory
from fairgym.engine.shield import EngineShield
from fairgym.engine.standings import Standings
from fairgym.engine.streaming import Player, Trace

__all__ = [
    "DEFAULT_HORIZON",
    "Engine",
    "EngineShield",
    "FullHistory",
    "Player",
    "Report",
    "Settings",
    "Shadow",
    "Standings",
    "Trace",
    "checked_actions",
    "data_for",
    "declared_arguments",
    "engine_for",
    "forecasts_shown",
    "settings_of",
    "spread_evenly",
    "truthful_engine",
    "under_memory",
]
