import os
from typing import Any

import cloup
from cloup import option, option_group

from fairgym.envs.registry import game_of
from fairgym.games import preset_of
from fairgym.theory.shielding import shield_config
from fairgym_experiments.commands import flags
from fairgym_experiments.reporting import ranking
from fairgym_experiments.reporting.output import print_table, to_json
from fairgym_experiments.training import ALGORITHMS, train


@cloup.command(
    "train",
    epilog=flags.example(
        "train --adversary varied --out runs/first",
        "train --data log.csv --test-share 0.2 --out runs/mine",
    ),
)
@option_group(
    "The run",
    option("--out", required=True, metavar="DIR", help="The run's folder, which then names the policy."),
    option("--algo", default="ppo", metavar="NAME", help=f"One of {', '.join(ALGORITHMS)}."),
    option("--adversary", help="Who writes the rounds; varied generalises best.  [default: mixed]"),
    option("--steps", type=int, help="Rounds for PPO, backups for minimax.  [default: 1000000, 600]"),
    option("--seed", default=0, help="The same seed repeats the run."),
    option("--resume", is_flag=True, help="Go on from the checkpoint in DIR. An unfinished run does so anyway."),
    option("--overwrite", is_flag=True, help="Replace the run in DIR."),
    flags.as_json,
)
@flags.environment(None, reward="What PPO is paid.  [default: deficit, or survival with a slack]")
@flags.shield
@flags.data(
    flags.start,
    option("--test-data", metavar="FILE", help="Close on this file, which is read with the same options."),
    option(
        "--test-share", type=float, help="Keep this share of the rows, at the end, out of training, and close on it."
    ),
)
def command(as_json: bool, **given: Any) -> None:
    """Train a policy, save it, and compare it with the paper's rule.

    The game defaults to Proportional, and for minimax to BoundedProportional.
    """
    if given["memory"] is None:  # a checkpoint that this command wrote names its memory
        given["memory"] = preset_of(given["env"] and game_of(given["env"])).get("memory", "full")
    rows = train(**flags.arguments(given), progress=True)
    if as_json:
        print(to_json(rows))
    else:
        for table in ranking.tables(rows):
            print_table(table)
        if shield_config(given["shield"], given["budget"], given["guarantee"]):
            print("Both played behind the shield, and the policy is saved with it.")
        print(f"Saved. Name the policy by its folder: --policies {os.path.join('.', given['out'])}")
