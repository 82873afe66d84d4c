import os
from typing import Any

import click

from fairgym_experiments.commands import flags
from fairgym_experiments.reporting import ranking
from fairgym_experiments.reporting.output import print_table, to_json
from fairgym_experiments.training import ALGORITHMS, train


@click.command("train")
@click.option("--algo", default="ppo", metavar="|".join(ALGORITHMS))
@click.option("--out", required=True, metavar="DIR", help="The run's folder, which then names the policy.")
@click.option("--seed", default=0, help="The same seed repeats the run.")
@click.option("--steps", type=int, help="Rounds for PPO, backups for minimax.  [default: 1000000, 600]")
@click.option("--adversary", help="A name or module:attribute.  [default: mixed]")
@flags.environment(None)
@flags.data
@flags.start
@click.option("--test-data", metavar="FILE", help="Close on this file, which is read with the same options.")
@click.option(
    "--test-share", type=float, help="Keep this share of the rows, at the end, out of training, and close on it."
)
@flags.shield
@click.option("--resume", is_flag=True, help="Go on from the checkpoint in DIR. An unfinished run does so anyway.")
@click.option("--overwrite", is_flag=True, help="Replace the run in DIR.")
@flags.as_json
def command(as_json: bool, **given: Any) -> None:
    """Train an allocator, save it, and compare it with the potential rule.

    The game defaults to Proportional, and for minimax to BoundedProportional.
    """
    rows = train(**flags.arguments(given), progress=True)
    if as_json:
        print(to_json(rows))
    else:
        for table in ranking.tables(rows):
            print_table(table)
        print(f"Saved. Name the policy by its folder: --policies {os.path.join('.', given['out'])}")
