"""Progress: a bar in a terminal or a notebook, and in a log a line every few seconds, if it has news."""

import contextlib
import html
import sys
import time
from collections.abc import Callable, Iterator

from fairgym.support.text import say

Report = Callable[[float, str], None]
"""Takes the share that is done, and a few words on the current step."""

LOG_EVERY, DRAW_EVERY = 3.0, 0.2  # seconds


def unreported(share: float, step: str) -> None:
    """The report of work that nobody watches."""


def part_of(report: Report, done: int, parts: int, name: str) -> Report:
    """For one of several equal parts of the work. A part may count from 0 again, and the bar then waits."""
    furthest = 0.0

    def tell(share: float, step: str) -> None:
        nonlocal furthest
        furthest = max(furthest, share)
        report((done + furthest) / parts, f"{name}, {step}")

    return tell


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


@contextlib.contextmanager
def _notebook_bar(title: str) -> Iterator[Report]:
    """One output that is redrawn. It is plain HTML, so it needs no widgets."""

    def bar(share: float, step: str) -> dict[str, str]:
        text = f"{title}: {share:.0%}, {step}"
        return {"text/html": f'<progress value="{share:.3f}"></progress> {html.escape(text)}', "text/plain": text}

    output, last = sys.modules["IPython"].display.display(bar(0, "starting"), raw=True, display_id=True), 0.0

    def draw(share: float, step: str) -> None:
        nonlocal last
        if time.monotonic() - last >= DRAW_EVERY:
            last = time.monotonic()
            output.update(bar(share, step), raw=True)

    yield draw
    output.update(bar(1, "done"), raw=True)


@contextlib.contextmanager
def progress(title: str, shown: bool | Report = True) -> Iterator[Report]:
    """Where this work is part of a larger one, `shown` is that one's report."""
    if callable(shown):
        yield shown
        return
    if shown and _in_notebook():
        with _notebook_bar(title) as report:
            yield report
        return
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
