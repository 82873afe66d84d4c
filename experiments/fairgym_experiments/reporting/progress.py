"""Progress on standard error: a bar in a terminal, and in a log a line every few seconds, if it has news."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from fairgym.support.text import say

Report = Callable[[float, str], None]
"""Takes the share that is done, and a few words on the current step."""

LOG_EVERY = 3.0  # seconds


@contextlib.contextmanager
def progress(title: str, shown: bool = True) -> Iterator[Report]:
    if shown and sys.stderr.isatty():
        from rich import progress as bars
        from rich.console import Console

        text = bars.TextColumn("{task.description}", markup=False)
        columns = bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn(), text
        with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(title, total=1)
            yield lambda share, step: bar.update(task, completed=share, description=f"{title}: {step}")
        return
    last, said = time.monotonic(), ""

    def log(share: float, step: str) -> None:
        nonlocal last, said
        if shown and time.monotonic() - last >= LOG_EVERY and (line := f"{title}: {share:.0%}, {step}") != said:
            last, said = time.monotonic(), line
            say(line)

    yield log
