"""`allocate --state` loses no decision and makes none twice, wherever it is stopped."""

import errno
import io
import json
import os
import re
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from fairgym_agents import Allocator
from fairgym_agents.allocator import standing
from support import STORED

INPUTS = Path(__file__).with_name("inputs")
HEADER, ROWS = "item,Ann,Bo,Cy\n", [f"item {t},{t % 3},{t % 5},{t % 7}\n" for t in range(6)]


@pytest.fixture
def live(cli, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(rows, flags="--state state.json", header=HEADER):
        monkeypatch.setattr(
            sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO("".join([header, *rows]).encode())))
        )
        return cli(f"allocate --data - {flags}")

    return run


class Killed(BaseException):
    pass


def test_a_decision_that_was_saved_but_not_printed_comes_again(live, monkeypatch, capsys):
    whole, save = live(ROWS, "").out.splitlines(), Allocator.save

    def dying(allocator, path):
        save(allocator, path)
        if allocator.rounds == 3:
            raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Allocator, "save", dying)
        live(ROWS)
    before, after = capsys.readouterr().out.splitlines(), live(ROWS[3:])
    assert before + after.out.splitlines()[1:] == whole and "Going on after round 3" in after.err


@pytest.mark.parametrize("flags", ["--json", "--json --state state.json"])
def test_at_a_bad_line_json_has_the_decisions_so_far(live, flags):
    whole, run = live(ROWS, "--json").json["actions"], live([*ROWS[:4], "item 4,1,x,1\n"], flags)
    assert run.status == 2 and "line 6" in run.err and json.loads(run.out)["actions"] == whole[:4]
    if "state" in flags:
        rest = live(ROWS[4:], flags).json
        assert (rest["actions"], rest["first_round"]) == (whole[4:], 5)


# Each child is a fork of one warm process. It goes on from the state, and is killed at a random moment.
KILLER = """
import io, json, os, random, signal, sys, time
from fairgym_agents.allocator.standing import read_standing
from fairgym_experiments.cli import main

flags, kills = sys.argv[1].split(), int(sys.argv[2])
rows = [f"{t},{t % 3},{t % 5},{t * t % 7}\\n" for t in range(1, 20_000)]

def allocate(rows, out, *more):
    sys.stdin = io.TextIOWrapper(io.BufferedReader(io.BytesIO("".join(["round,Ann,Bo,Cy\\n", *rows]).encode())))
    sys.stdout, sys.stderr = open(out, "a"), io.StringIO()
    try:
        main(["allocate", "--policy", "nash", "--data", "-", *flags, *more])
    except SystemExit:
        sys.stdout.flush()

def counted():
    return read_standing("state.json")["rounds"] if os.path.exists("state.json") else 0

allocate(rows[:2], os.devnull, "--state", "warm.json")
random.seed(0)
for _ in range(kills):
    if not (child := os.fork()):
        allocate(rows[counted() :], "told", "--state", "state.json")
        os._exit(0)
    time.sleep(random.uniform(0, 0.12))
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
total = counted() + 1
allocate(rows[total - 1 : total], "told", "--state", "state.json")
allocate(rows[:total], "whole")
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
@pytest.mark.parametrize("flags", ["", "--json"])
def test_two_hundred_kills_lose_no_decision_and_change_none(tmp_path, flags):
    subprocess.run([sys.executable, "-c", KILLER, flags, "200"], cwd=tmp_path, check=True)
    told, whole = ((tmp_path / name).read_text().splitlines() for name in ("told", "whole"))
    if flags:
        told, whole = (
            [pair for line in map(json.loads, lines) for pair in enumerate(line["actions"], line["first_round"])]
            for lines in (told, whole)
        )
    assert list(dict.fromkeys(told)) == whole and len(whole) > 200
    assert not list(tmp_path.glob(".*.tmp"))


def test_later_parts_of_a_long_table_may_reorder_or_lack_agents(cli, tmp_path):
    texts = [(INPUTS / f"part-{k}.csv").read_text() for k in (1, 2, 3)] + ["round,agent,value\n4,Cy,3\n"]
    (tmp_path / "whole.csv").write_text("round,agent,value\n" + "".join(text.partition("\n")[2] for text in texts))
    parts = []
    for text in texts:
        (tmp_path / "part.csv").write_text(text)
        parts.append(cli("allocate --json --data", tmp_path / "part.csv", "--state", tmp_path / "state.json").json)
    whole = cli("allocate --json --data", tmp_path / "whole.csv").json
    assert [part["actions"][0] for part in parts] == whole["actions"] and parts[-1]["deficits"] == whole["deficits"]
    (tmp_path / "part.csv").write_text("round,agent,value\n5,Di,3\n")
    assert cli("allocate --data", tmp_path / "part.csv", "--state", tmp_path / "state.json").refused("agents")


def test_later_parts_of_a_wide_table_may_reorder_agents(live):
    whole, first = live(ROWS, "").out.splitlines(), live(ROWS[:3]).out.splitlines()
    swapped = [",".join(np.array(row.strip().split(","))[[0, 3, 1, 2]]) + "\n" for row in ROWS[3:]]
    assert first + live(swapped, header="item,Cy,Ann,Bo\n").out.splitlines()[1:] == whole


def test_a_killed_runs_drafts_are_cleared_away(live, tmp_path):
    mine, other = (tmp_path / f".{name}.0123abcd.tmp" for name in ("state.json", "other.csv"))
    for draft in (mine, other):
        draft.touch()
    live(ROWS)
    assert list(tmp_path.glob(".*.tmp")) == [other]


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_full_disk_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch, step):
    def full(*arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    allocator = Allocator(2)
    allocator.save(path := tmp_path / "state.json")
    allocator.decide([1, 2])
    monkeypatch.setattr(os, step, full)
    with pytest.raises(ValueError, match="No space left"):
        allocator.save(path)
    assert Allocator.load(path).rounds == 0 and list(tmp_path.iterdir()) == [path]


def test_a_new_file_has_the_permissions_of_any_other(tmp_path):
    Allocator(2).save(tmp_path / "state.json")
    (tmp_path / "other").touch()
    assert (tmp_path / "state.json").stat().st_mode == (tmp_path / "other").stat().st_mode


def test_a_long_window_takes_only_the_memory_of_its_rounds(tmp_path):
    def allocator():
        return Allocator(2, memory="window:300000")

    first, second, whole = allocator(), allocator(), allocator()
    first.decide([1, 2]), first.decide([2, 2]), second.decide([5, 0]), second.decide([5, 0]), second.decide([5, 0])
    tracemalloc.start()
    first.save(tmp_path / "state.json"), second.resume(tmp_path / "state.json")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    whole.decide([1, 2]), whole.decide([2, 2])
    assert peak < 10**6 and (second._engine.arrays()["window"] == whole._engine.arrays()["window"]).all()


def test_data_on_standard_output_is_utf_8(cli, tmp_path, monkeypatch):
    (tmp_path / "names.csv").write_text("Łukasz,Bo\n2,1\n", encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "cp1252"))
    cli("allocate --data", tmp_path / "names.csv")
    sys.stdout.flush()
    assert written.getvalue().decode().split() == ["round,decision", "1,Łukasz"]


def test_a_skipped_line_is_counted_among_those_taken_in(live):
    rows, flags = [*ROWS[:2], "nobody,,,\n", *ROWS[2:]], "--missing absent --state state.json"
    whole = live(rows, "--missing absent").out.splitlines()
    first, said = live(rows[:3], flags).out.splitlines(), live([], flags).err
    assert "after round 2, with 3 lines taken in" in said
    assert first + live(rows[3:], flags).out.splitlines()[1:] == whole


def test_with_absences_the_printed_shares_sum_to_the_whole(live):
    table = live(["a,1,1,\n", "b,1,,\n", "c,1,1,1\n", "d,,1,1\n", "e,1,,1\n"], "--missing absent").err
    shares, dues = np.array(re.findall(r"([\d.]+)% +([\d.]+)%", table), float).T
    assert shares.sum() == 100 and dues.tolist() == [46.7, 26.7, 26.7]


def test_the_cost_of_a_line_does_not_grow_with_the_window(live, cli, monkeypatch):
    rows, written, line = [f"{t},{t % 3},{t % 5},{t % 7}\n" for t in range(2400)], [], standing._line
    monkeypatch.setattr(standing, "_line", lambda *args, **head: written.append(line(*args, **head)) or written[-1])
    monkeypatch.setattr(os, "fsync", lambda file: None)
    costs = []
    for window in (200, 2000):
        flags, whole = f"--memory window:{window} --state {window}.json", Allocator(3, memory=f"window:{window}")
        Path("first.csv").write_text("".join([HEADER, *rows[:2100]]))
        assert cli(f"allocate {flags} --data first.csv").status == 0
        written.clear()
        told = live(rows[2100:], flags).out.splitlines()[1:]
        costs.append(sum(map(len, written[1:])))
        decided = [HEADER.strip().split(",")[1 + whole.decide([t % 3, t % 5, t % 7])] for t in range(2400)]
        assert [one.split(",")[1] for one in told] == decided[2100:] and json.loads(Path(f"{window}.json").read_text())
        np.testing.assert_array_equal(
            Allocator.load(f"{window}.json")._engine.arrays()["window"], whole._engine.arrays()["window"]
        )
    assert costs[1] < 2 * costs[0]  # for ten times the window, at any point between two whole writes


def test_a_later_standing_that_was_cut_short_does_not_count(tmp_path):
    content = (STORED / "allocator-later-v3.json").read_bytes()
    assert Allocator.load(STORED / "allocator-later-v3.json").rounds == 303
    last = content.rindex(b"\n,") + 1
    for end, rounds in ((len(content) - 2, 303), (len(content) - 5, 302), (last + 3, 302), (last, 302)):
        (tmp_path / "cut.json").write_bytes(content[:end])
        assert Allocator.load(tmp_path / "cut.json").rounds == rounds
    (tmp_path / "cut.json").write_bytes(content.replace(b'"rounds": 303', b'"rounds": 304'))
    with pytest.raises(ValueError, match="checksum"):
        Allocator.load(tmp_path / "cut.json")
