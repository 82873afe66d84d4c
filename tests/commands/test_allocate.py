import csv
import io
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from fairgym.jit import compiling_after
from fairgym_agents import Allocator, make_policy
from support import AT_ONCE, actions_of, make, outcomes, random_data

TABLE = "item,Ann,Bo\ncake,1,1\npie,1,0.1\ntart,1,0.1\nbun,0.1,1\n"
DECISIONS = "round,decision\ncake,Ann\npie,Bo\ntart,Ann\nbun,Bo\n"


def pipe(monkeypatch, content):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(content))))


@pytest.mark.parametrize("policy", ["potential:ties=welfare", "maxmin-utility"])
@pytest.mark.parametrize("game", AT_ONCE)
def test_an_allocator_decides_as_the_environment_does(game, policy):
    data = random_data(game, 0, k=3)
    env, allocator = (
        make(game, data=data, memory="logarithmic"),
        Allocator(3, game, policy, memory="logarithmic", **outcomes(game, 3)),
    )
    assert [allocator.decide(values) for values in data] == actions_of(env, make_policy(policy, env))
    np.testing.assert_array_equal(allocator.deficits, env.unwrapped.deficits)


def test_an_allocator_takes_names_and_a_bad_round_changes_nothing():
    allocator = Allocator(["Ann", "Bo"])
    for bad, words in (
        ({"Ann": 1}, "no value for 'Bo'"),
        ({"Anne": 1}, "Did you mean 'Ann'"),
        ([1, -1], "finite"),
        ([1], "shape"),
    ):
        with pytest.raises(ValueError, match=words):
            allocator.decide(bad)
    assert allocator.actions[allocator.decide({"Bo": 2, "Ann": 0})] == "Bo"
    assert (allocator.rounds, allocator.shares.tolist()) == (1, [0, 1])


@compiling_after(0)
def test_an_allocator_runs_in_constant_memory():
    allocator, sizes = Allocator(4, slack=0), []
    allocator.decide(np.ones(4))
    tracemalloc.start()
    for _ in range(2):
        for _ in range(2000):
            allocator.decide(np.ones(4))
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 8000


def test_a_file_gets_decisions_by_name_and_a_closing_summary(cli, tmp_path):
    (tmp_path / "cakes.csv").write_text(TABLE)
    run = cli("allocate --data", tmp_path / "cakes.csv")
    assert run.out == DECISIONS
    assert ["Ann", "64.5%", "50.0%", "0.000"] in [line.split() for line in run.err.splitlines()] and "bound" in run.err
    assert cli("allocate --json --data", tmp_path / "cakes.csv").json["actions"] == [0, 1, 0, 1]
    assert cli("allocate").refused("--data FILE")


def test_standard_input_is_answered_before_the_next_round_arrives():
    command = [sys.executable, "-m", "fairgym_experiments", "allocate", "--data", "-"]
    with subprocess.Popen(command, stdin=-1, stdout=-1, stderr=-1, text=True) as process:
        for line, answer in zip(TABLE.splitlines(), DECISIONS.splitlines(), strict=True):
            print(line, file=process.stdin, flush=True)
            assert process.stdout.readline() == answer + "\n"
        assert "After 4 rounds" in process.communicate()[1] and process.returncode == 0


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        ("sep=;\r\nOur cakes;;\r\r" + TABLE.replace(",", ";").replace(".", ",")).encode(),
    ],
    ids=["bom", "utf-16", "semicolons"],
)
def test_standard_input_as_people_save_it(cli, monkeypatch, content):
    pipe(monkeypatch, content)
    assert cli("allocate --data -").out == DECISIONS


def test_a_bad_line_on_standard_input_keeps_the_decisions_before_it(cli, monkeypatch):
    pipe(monkeypatch, b"1,2\n3,x\n")
    run = cli("allocate --data -")
    assert (run.status, run.out) == (2, "1,0\n") and "line 2, agent '1'" in run.err
    for content, words in ((b"", "empty"), (b"a,b\n\xff,1", "encoding"), (b"round,agent,value\n", "one line a round")):
        pipe(monkeypatch, content)
        assert cli("allocate --json --data -").refused(words)


def test_names_stay_text_in_the_terminal_and_in_a_spreadsheet(cli, tmp_path):
    (tmp_path / "odd.csv").write_text('item,=1+1,"[red]\x1b[2J"\n@sum,1,0\n-2,0,1\n')
    run = cli("allocate --data", tmp_path / "odd.csv")
    assert list(csv.reader(run.out.splitlines()))[1:] == [["'@sum", "'=1+1"], ["'-2", "[red]\x1b[2J"]]
    assert "[red]\\x1b[2J" in run.err and "\x1b" not in run.err


def test_standard_input_finds_a_header_in_a_comment_or_between_spaces(cli, monkeypatch):
    for content in (b"# round,Ann,Bo\n1,1,2\n", b"item Ann Bo\napple 1 2\n", b"Ann Bo\n1 2\n"):
        pipe(monkeypatch, content)
        assert cli("allocate --json --data -").json["names"] == ["Ann", "Bo"]


def test_a_typo_in_the_first_cell_of_standard_input_is_caught(cli, monkeypatch):
    pipe(monkeypatch, b"Ann,Bo,Cy\n1O,2,3\n9,1,1\n")
    run = cli("allocate --json --data -")
    assert run.status == 2 and "line 3" in run.err and "read as labels" in run.err


def test_a_name_comes_out_as_it_went_in(cli, tmp_path):
    names = ["Ann\u00a0Lee", "می\u200cخواهم", "a\tb"]
    (tmp_path / "names.csv").write_text(",".join(names) + "\n1,0,0\n0,1,0\n0,0,1\n", encoding="utf-8")
    run = cli("allocate --data", tmp_path / "names.csv")
    assert [row[1] for row in csv.reader(run.out.split("\n")[1:-1])] == names
