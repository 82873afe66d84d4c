import os
from typing import Any

import cloup
from cloup import option, option_group

from fairgym.envs import game_of
from fairgym.games import memory_of
from fairgym.theory import shield_config
from fairgym_agents.learned.recipes import ALGORITHMS
from fairgym_experiments.commands import flags
from fairgym_experiments.reporting.output import print_table, to_json
from fairgym_experiments.reporting.results import tables_of
from fairgym_experiments.training import train


@cloup.command(
    "train",
    epilog=flags.example(
        "train --out runs/first",
        "train --data log.csv --out runs/mine",
    ),
)
@option_group(
    "The run",
    option("--out", required=True, metavar="DIR", help="The run's folder. Its path then serves as the policy's name."),
    option("--algo", default="ppo", metavar="NAME", help=f"One of {', '.join(ALGORITHMS)}."),
    option(
        "--adversary",
        help="Who chooses the items. Against live, a policy learns to withstand attacks.  [default: live]",
    ),
    option("--network", metavar="NAME", help="For minimax-anytime, convex or dense.  [default: convex]"),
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
    """Train a policy, save it, and compare it with the paper's rule.

    The game defaults to Proportional, and for minimax to BoundedProportional.
    """
    given["memory"] = memory_of(given["env"] and game_of(given["env"]), given["memory"])  # checkpoints name it
    rows = train(**flags.arguments(given), progress=True)
    if as_json:
        print(to_json(rows))
    else:
        for table in tables_of(rows):
            print_table(table)
        if shield_config(given["shield"], given["budget"], given["guarantee"]) or ALGORITHMS[given["algo"]].defaults:
            print("Both played with the shield, and the policy is saved with it.")
        print(f"Saved. To use the policy, give its folder: --policies {os.path.join('.', given['out'])}")
