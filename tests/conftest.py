import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import support  # its game must be registered before the commands make their flags
from fairgym_experiments.cli import main

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the suite runs one process a core
os.environ["MPLBACKEND"] = "agg"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


QUICK_GAMES = ("Proportional", "PublicDecision")


def pytest_itemcollected(item):
    """Of a test that is run for every game, only the cases of two games are quick. Each game compiles kernels anew."""
    game = getattr(getattr(item, "callspec", None), "params", {}).get("game")
    if isinstance(game, str) and game in support.GAMES and game not in QUICK_GAMES:
        item.add_marker(pytest.mark.slow)


@pytest.fixture
def real_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data is not in ../shared/data")
    return folder


@pytest.fixture
def page():
    """A page of a real browser that is offline. `fetched` lists the addresses that it asked for."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("BROWSER_REQUIRED") else pytest.skip
        give_up("no Chromium or Chrome is on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=path).new_page(offline=True)
        page.fetched = []
        page.on("request", lambda request: request.url.startswith("data:") or page.fetched.append(request.url))
        yield page


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    def refused(self, *words):
        """Whether this was a user's mistake, reported in one message with these words."""
        assert self.status == 2 and self.out == "" and "Traceback" not in self.err, self
        return all(word in self.err for word in words) or pytest.fail(self.err)


@pytest.fixture
def cli(capsys):
    """Runs the real command in this process: cli("compare --seed 1", "--data", path)."""

    def run(line, *words):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *map(str, words)])
        return Run(stop.value.code, *capsys.readouterr())

    return run
