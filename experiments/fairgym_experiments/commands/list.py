import cloup

from fairgym_experiments.catalogue import by_need, catalogue
from fairgym_experiments.commands import flags
from fairgym_experiments.reporting.output import to_json


@cloup.command("list", epilog=flags.example("list --env Chores"))
@cloup.option("--env", help="List only what works in this game. For your own game, give module:Class.")
@flags.as_json
def command(env: str | None, as_json: bool) -> None:
    """List the tasks, policies, adversaries, games and rewards."""
    sections = catalogue(env)
    if as_json:
        print(to_json(sections))
        return
    page = cloup.HelpFormatter()
    shown = {heading: list(lines.items()) for heading, lines in by_need(sections).items() if lines}
    page.write_many_sections([cloup.HelpSection(*section) for section in shown.items()])
    print(page.getvalue(), end="")
