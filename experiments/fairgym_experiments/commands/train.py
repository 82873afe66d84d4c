import os
from typing import Any

import cloup
from cloup import option, option_group

from fairgym.envs import TASKS, game_of
from fairgym.games import memory_of
from fairgym.theory import shield_config
from fairgym_agents.learned.recipes import ALGORITHMS
from fairgym_agents.learned.storage import CURVE
from fairgym_experiments.commands import flags
from fairgym_experiments.commands.score import print_among_entries
from fairgym_experiments.reporting.output import print_table, to_json
from fairgym_experiments.reporting.results import tables_of
from fairgym_experiments.training import train


@cloup.command(
    "train",
    epilog=flags.example(
        "train --task Robust --out runs/first",
        "train --env EnvyFree --out runs/envy",
        "train --data log.csv --out runs/mine",
    ),
)
@option_group(
    "The run",
    option("--out", required=True, metavar="DIR", help="The run's folder. Its path then serves as the policy's name."),
    option("--task", metavar="NAME", help=f"Train on one of {', '.join(TASKS)}, and get its score."),
    option("--algo", default="ppo", metavar="NAME", help=f"One of {', '.join(ALGORITHMS)}. On a task, ppo or dqn."),
    option(
        "--adversary",
        help="Who chooses the items. Against live, a policy learns to withstand attacks.  [default: live]",
    ),
    option(
        "--network",
        metavar="NAME",
        help="On a task, mlp, pooled or deficit-cost. For minimax-anytime, convex or dense.  [default: the best]",
    ),
    option("--steps", type=int, help="How long to train. Each algorithm has its own default."),
    option("--seed", default=0, help="The same seed repeats the run."),
    option("--resume", is_flag=True, help="Resume from the checkpoint in DIR. An unfinished run always does."),
    option("--overwrite", is_flag=True, help="Replace the run in DIR."),
    flags.as_json,
)
@flags.environment(
    None,
    reports=flags.REPORTS,
    reward="The reward that PPO maximises, or a sum such as deficit-norm=1,welfare-regret=0.1.  "
    "[default: that sum; deficit with another adversary than live; survival with a slack]",
)
@flags.shield
@flags.data(
    flags.start,
    option("--test-data", metavar="FILE", help="Evaluate on this held-out file."),
    option(
        "--test-share", type=float, help="Hold out this share of the last rows, and evaluate on it.  [default: 0.2]"
    ),
)
def command(as_json: bool, **given: Any) -> None:
    """Train a policy on a task or in a game, save it, and judge it.

    With no task, the game defaults to Proportional, and for minimax to BoundedProportional.
    """
    if given["task"] is None:
        given["memory"] = memory_of(given["env"] and game_of(given["env"]), given["memory"])  # checkpoints name it
    rows = train(**flags.arguments(given), progress=True)
    if as_json:
        print(to_json(rows))
    elif given["task"]:
        print_among_entries(rows)
        print(f"Saved. Its learning curve is {os.path.join(given['out'], CURVE)}.")
    else:
        for table in tables_of(rows):
            print_table(table)
        if shield_config(given["shield"], given["budget"], given["guarantee"]) or ALGORITHMS[given["algo"]].defaults:
            print("Both played with the shield, and the policy is saved with it.")
        print(f"Saved. To use the policy, give its folder: --policies {os.path.join('.', given['out'])}")
