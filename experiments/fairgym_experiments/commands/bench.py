import cloup
from cloup import option

from fairgym.games import GAMES
from fairgym.support.checks import known_name, whole_number
from fairgym_experiments import benchmark
from fairgym_experiments.commands import flags
from fairgym_experiments.reporting.output import Table, print_table, to_json
from fairgym_experiments.reporting.progress import progress


@cloup.command("bench", epilog=flags.example("bench --env Proportional --repeats 3"))
@option("--env", type=flags.Listed(), help="The games to measure, each with its tasks.  [default: all]")
@option("--repeats", default=9, help="How often each measurement is repeated.")
@option("--scaling", is_flag=True, help="Instead, measure how cost grows with agents and rounds.")
@option("--first-step", is_flag=True, help="Instead, time a first step, with no compile cache.")
@option("--reports", is_flag=True, help="Instead, time reports on ever longer tables.")
@flags.as_json
def command(env: list[str] | None, repeats: int, scaling: bool, first_step: bool, reports: bool, as_json: bool) -> None:
    """Measure speed, relative to Gymnasium's CartPole."""
    games, repeats = ([known_name("game", name, GAMES) for name in env or GAMES], whole_number("repeats", repeats, 1))
    if first_step:
        seconds = benchmark.first_step()
        print(to_json({"seconds": seconds}) if as_json else f"A first step, with no compile cache: {seconds:.1f} s.")
        return
    with progress("Measuring") as report:
        other = benchmark.reports if reports else benchmark.scaling if scaling else None
        rows = other(repeats, report) if other else benchmark.against_cartpole(games, repeats, report)
    if as_json:
        print(to_json(rows))
        return
    if reports:
        title, left = "A comparison with a report, on a table of 5 agents", (0,)
        headings, line = ["rows", "seconds", "has the hindsight line"], "{rows:,}|{seconds:.1f}|{hindsight}"
    elif scaling:
        title, left = "The potential rule against lower-bound", (0,)
        headings = ["game", "agents", "rounds", "ns a round", "ns a requirement", "peak MiB"]
        line = "{env}|{n_agents:,}|{rounds:,}|{ns_per_round:,.0f}|{ns_per_requirement:.1f}|{peak_mib:.1f}"
    else:
        title, left = f"Steps a second, the median of {repeats} turns", (0, 1)  # type: ignore[assignment]
        headings = ["game or task", "play", "environments", "fairgym", "CartPole", "ratio", "spread"]
        line = (
            "{env}|{mode}|{n_envs:,}|{steps_per_second:,.0f}|{cartpole_steps_per_second:,.0f}|"
            "{ratio:.2f}×|{ratio_min:.2f} to {ratio_max:.2f}"
        )
    print_table(Table(title, headings, [line.format(**row).split("|") for row in rows], left=left))
