from typing import Any

import cloup
from cloup import option, option_group

from fairgym.support.files import check_writable
from fairgym_experiments.auditing import audit_log, reading_log
from fairgym_experiments.commands import flags
from fairgym_experiments.reporting.output import print_table, to_json


@cloup.command(
    "audit",
    epilog=flags.example(
        "audit deliveries.csv --columns decision=received_by,value=kilograms",
        "audit log.csv --columns decision=got --env EnvyFree --report a.html",
    ),
)
@cloup.argument("data", metavar="LOG")
@option_group(
    "Results",
    option("--report", metavar="FILE.html", help="Write a self-contained page, with each gap over time."),
    flags.table,
    flags.as_json,
)
@flags.environment(
    None, n_agents=None, horizon=None, slack=None, forecast=None, forecast_error=None, forecast_miss=None
)
@flags.reading
def command(as_json: bool, table: str | None, **given: Any) -> None:
    """Audit a log of decisions that were really made.

    It says who fell behind, when and how far, and what rules would have done. The game defaults to Proportional, and
    for a log of outcomes to PublicDecision. A history from `allocate --history` states its own.
    """
    check_writable(given["report"])
    flags.check_table(table)
    with reading_log(given["data"], any(pair.startswith("decision") for pair in given["columns"] or ())):
        arguments = flags.arguments(given)
    audit = audit_log(arguments.pop("data"), **arguments, progress=True)
    if table:
        audit.save(table)
    if as_json:
        print(to_json(audit.as_dict()))
    else:
        for one in audit._tables():
            print_table(one)
