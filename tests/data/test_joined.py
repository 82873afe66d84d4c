"""Tables that were joined or cut, and pairs or outcomes that a table leaves out."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest

from fairgym import load_stream
from fairgym_experiments import compare
from support import make
from support.own import First

INPUTS = Path(__file__).with_name("inputs")


def pipe(monkeypatch, content):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(content))))


@pytest.mark.parametrize("labels", [["soup", "rice", "milk"], ["1", "2", "3"]], ids=["words", "numbers"])
@pytest.mark.parametrize("mark", "\t,;")
def test_a_header_that_ends_in_a_separator_stops(load, labels, mark):
    rows = [
        ["Ann", "Bo", "Cy", ""],
        *([label, *values] for label, values in zip(labels, ["712", "384", "259"], strict=True)),
    ]
    with pytest.raises(ValueError, match="line 1: the header ends in a separator"):
        load("\n".join(map(mark.join, rows)))


def test_such_a_header_on_standard_input_and_one_that_is_sound(cli, load, monkeypatch):
    pipe(monkeypatch, (INPUTS / "header-ends-in-tab.tsv").read_bytes())
    assert cli("allocate --json --data -").refused("ends in a separator")
    assert load("dish,Ann,Bo,\nsoup,1,2,\nrice,2,1,\n").agents == ["Ann", "Bo"]


def test_a_header_that_comes_again_is_skipped(cli, monkeypatch):
    stream = load_stream(INPUTS / "header-twice.csv")
    assert (len(stream), stream.values.max()) == (4, 2) and "skipped line 4, which repeats the header" in stream.notes
    pipe(monkeypatch, (INPUTS / "header-twice.csv").read_bytes())
    assert len(cli("allocate --json --data -").json["actions"]) == 4
    pipe(monkeypatch, (INPUTS / "header-twice.csv").read_bytes())
    assert cli("allocate --data -").out.split()[3] == "round,decision"  # each line gets its answer


@pytest.mark.parametrize(
    "part",
    ["Ann,Bo\n{},2\n", ",0,1\n0,{},2\n", "round,agent,value\n{0},Ann,{0}\n{0},Bo,2\n", '"item","7","8"\nx,{},2\n'],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_joined_files(load, part, encoding):
    assert load(b"".join(part.format(t).encode(encoding) for t in (1, 3, 4))).values.tolist() == [
        [1, 2],
        [3, 2],
        [4, 2],
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [("item,101,205\na,1,2\nitem,205,101\nb,2,1\n", "another order"), ("101,205\n1,2\n101,205\n2,1\n", "header again")],
)
def test_a_header_that_cannot_be_skipped_stops(load, content, words):
    with pytest.raises(ValueError, match=f"line 3: .*{words}"):
        load(content, header=True)


def test_a_row_that_repeats_the_first_is_a_round_where_there_is_no_header(load):
    assert len(load("soup,1,2\nrice,2,1\nsoup,1,2\n")) == 3 == len(load("0,1\n1,0\n0,1\n1,1\n", header=True))


def test_a_pair_that_is_not_listed_is_never_a_free_chore(load):
    gaps, json = INPUTS / "chores-with-gaps.csv", '{"Ann": {"mop": 1, "bins": 2}, "Bo": {"mop": 3}}'
    with pytest.raises(ValueError, match=r"lacks 3 of the pairs .* free chore"):
        make("Chores", data=gaps)
    with pytest.raises(ValueError, match="lacks 1 of the pairs"):
        make("Chores", data=load(json, "chores.json")[:2])
    for missing, value in (("zero", 0), ("absent", np.nan)):
        stream = make("Chores", data=load(json, "chores.json", missing=missing)).settings.stream
        np.testing.assert_array_equal(stream.values, [[1, 3], [2, value]])
    assert make("Proportional", data=gaps).settings.stream.absent_pairs == 3


def test_an_outcome_that_is_not_on_offer_is_warned_of_once_and_counts():
    env = make("PublicDecision", data=INPUTS / "menu.csv")
    env.reset(), env.step(0)
    with pytest.warns(UserWarning, match="'soup' was taken in round 2, where it is not on offer"):
        *_, truncated, info = env.step(0)
    assert truncated and info["welfare"] == 0
    env.reset(), env.step(0), env.step(0)
    with pytest.warns(UserWarning, match="'soup' .* not on offer"):
        compare("PublicDecision", policies=[First()], data=INPUTS / "menu.csv")


def test_a_table_under_a_key_is_named():
    with pytest.raises(ValueError, match="under the key 'valuations'"):
        load_stream(INPUTS / "table-under-a-key.json")
