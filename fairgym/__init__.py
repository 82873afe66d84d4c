"""Gymnasium environments for perpetual online fairness. Importing this package registers them."""

from fairgym import audit
from fairgym import migrations as _migrations
from fairgym.adversaries.base import Situation
from fairgym.audit.balance import check_local_balance
from fairgym.data import Stream, load_stream
from fairgym.envs.registry import register_built_in as _register_built_in
from fairgym.envs.registry import register_game, two_player
from fairgym.envs.scaled import ScaledObservation
from fairgym.envs.shield import Shield
from fairgym.envs.task_view import task_layout
from fairgym.games.custom import CustomGame
from fairgym.rewards.custom import Transition
from fairgym.support.parts import batched
from fairgym.theory.memory import TargetLengths

__all__ = [
    "CustomGame",
    "ScaledObservation",
    "Shield",
    "Situation",
    "Stream",
    "TargetLengths",
    "Transition",
    "audit",
    "batched",
    "check_local_balance",
    "load_stream",
    "register_game",
    "task_layout",
    "two_player",
]

_register_built_in()
_migrations.install("fairgym")
