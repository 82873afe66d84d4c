"""A live allocation that stops, and goes on."""

import io
import json
import signal
import subprocess
import sys

import numpy as np
import pytest

import fairgym
from fairgym_agents import Allocator
from support import GAMES, outcomes, random_data
from support.own import Fading, First, Twin

HEADER, ROWS = "Ann,Bo,Cy\n", [f"{t % 3},{t % 5},{t % 7}\n" for t in range(30)]


def check_two_parts(make, data, path, **own):
    whole, first = make(), make()
    decisions = [first.decide(values) for values in data[:9]]
    first.save(path)
    second = Allocator.load(path, **own)
    assert decisions + [second.decide(values) for values in data[9:]] == [whole.decide(values) for values in data]
    assert (second.deficits == whole.deficits).all() and (second.shares == whole.shares).all()
    assert (second.rounds, second.bound, second.agents) == (whole.rounds, whole.bound, whole.agents)


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize(
    "arguments", [{"memory": "window:3"}, {"policy": "random", "seed": 3, "budget": 1}, {"policy": "maxmin-utility"}]
)
def test_two_parts_give_the_whole(game, arguments, tmp_path):
    data = random_data(game, 0, rounds=25, k=3)
    check_two_parts(
        lambda: Allocator(list("abc"), game, **arguments, **outcomes(game, 3)), data, tmp_path / "state.json"
    )


def test_a_users_own_parts_are_passed_again(tmp_path):
    own = {"env": fairgym.register_game(Twin), "policy": First(), "memory": Fading()}
    check_two_parts(lambda: Allocator(3, **own), random_data("Proportional", 0), tmp_path / "state.json", **own)
    with pytest.raises(ValueError, match="your own memory"):
        Allocator.load(tmp_path / "state.json")


def test_the_command_goes_on_from_files_and_from_standard_input(cli, tmp_path, monkeypatch):
    for name, rows in (("whole", ROWS), ("first", ROWS[:10]), ("last", ROWS[20:])):
        (tmp_path / f"{name}.csv").write_text(HEADER + "".join(rows))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO("".join([HEADER, *ROWS[10:20]]).encode())))
    )
    parts = [cli("allocate --policy nash --state state.json --data", name) for name in ("first.csv", "-", "last.csv")]
    whole = cli("allocate --policy nash --data whole.csv")
    assert [line for part in parts for line in part.out.splitlines()[1:]] == whole.out.splitlines()[1:]
    assert parts[-1].err.partition("After")[2] == whole.err.partition("After")[2]
    before = (tmp_path / "state.json").read_bytes()
    for other, word in (("--policy minmax", "policy"), ("--agents Bo,Ann", "agents"), ("--budget 1", "shield")):
        assert cli(f"allocate --policy nash --state state.json --data last.csv {other}").refused(f"with {word} =")
    assert (tmp_path / "state.json").read_bytes() == before


def test_a_kill_loses_no_decision_that_was_announced(cli, tmp_path):
    state, command = tmp_path / "state.json", [sys.executable, "-m", "fairgym_experiments", "allocate", "--data", "-"]
    (tmp_path / "more.csv").write_text(HEADER + ROWS[4])
    with subprocess.Popen([*command, "--state", state], stdin=-1, stdout=-1, stderr=-1, text=True) as process:
        for line in [HEADER, *ROWS[:5]]:
            print(line, end="", file=process.stdin, flush=True)
            announced = process.stdout.readline().strip()
        assert cli("allocate --data", tmp_path / "more.csv", "--state", state).refused("Another allocation")
        process.send_signal(signal.SIGKILL)
    _, *again, last = cli("allocate --data", tmp_path / "more.csv", "--state", state).out.splitlines()
    assert last.startswith("6,") and again in ([], [announced])  # the kill may come before the journal is wiped


def test_a_damaged_or_newer_file_is_refused(tmp_path):
    allocator, path = Allocator(2), tmp_path / "state.json"
    allocator.decide(np.ones(2))
    allocator.save(path)
    text = path.read_text()
    changed = [json.dumps(json.loads(text) | change) for change in ({"rounds": 7}, {"version": 99})]
    for content, words in zip([text[:99], *changed], ["damaged", "checksum", "Upgrade"], strict=True):
        path.write_text(content)
        with pytest.raises(ValueError, match=words):
            Allocator.load(path)
