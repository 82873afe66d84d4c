"""Files and live allocations with absent agents, forecasts and agents who join."""

import io
import math
import pickle
import sys

import numpy as np
import pandas as pd
import pytest

import fairgym
from fairgym_agents import Allocator, make_policy
from fairgym_experiments import training
from support import STORED, actions_of, make, random_data, slow, with_absences
from support.own import First

NAN = math.nan
FILES = {
    "wide.csv": "item,Ann,Bo,Cy\nsoup,4,,2\nrice,NA,,\ntea,0,3,-\n",
    "long.csv": "round,agent,value\nsoup,Ann,4\nsoup,Bo,\nsoup,Cy,2\nrice,Ann,NA\ntea,Ann,0\ntea,Bo,3\n",
    "nested.json": '{"Ann": {"soup": 4, "rice": null, "tea": 0}, "Bo": {"tea": 3}, "Cy": {"soup": 2}}',
}
READ = [[4, NAN, 2], [0, 3, NAN]]


@pytest.mark.parametrize("name", FILES)
def test_empty_cells_and_unlisted_pairs_are_absences(name, tmp_path, cli):
    (path := tmp_path / name).write_text(FILES[name])
    stream = fairgym.load_stream(path, missing="absent")
    np.testing.assert_array_equal(stream.values, READ)
    assert stream.rounds == ["soup", "tea"] and "skipped 1 round with nobody present" in stream.notes
    assert stream[1:].absences and stream.keep(["Bo", "Cy"]).present.tolist() == [[False, True], [True, False]]
    assert "present" in make("Chores", data=stream).unwrapped.layout.slices
    assert cli("allocate --missing absent --data", path).out.split() == ["round,decision", "soup,Ann", "tea,Bo"]
    assert "absent" in cli("inspect --missing absent --data", path).out
    assert cli("allocate --data", path).refused("--missing absent")
    assert cli("allocate --absences --data", path).refused("nobody is present in round 2")


def test_frames_arrays_and_ballots(tmp_path):
    table = [READ[0], [NAN] * 3, READ[1]]
    for given in (pd.DataFrame(table, columns=list("ABC")), np.array(table), np.ma.masked_invalid(table), table):
        stream = fairgym.load_stream(given, missing="absent")
        np.testing.assert_array_equal(stream.values, READ)
        assert stream.rounds == ["1", "3"]
    (path := tmp_path / "votes.soi").write_text("# NUMBER ALTERNATIVES: 3\n1: 1,2\n1: 2\n")
    np.testing.assert_array_equal(fairgym.load_stream(path, missing="absent").values, [[1, NAN], [0.5, 1]])


def test_standard_input_answers_a_line_with_nobody_present(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(FILES["wide.csv"].encode()))))
    run = cli("allocate --missing absent --data -")
    assert run.out.split() == ["round,decision", "soup,Ann", "rice,", "tea,Bo"] and "nobody present" in run.err


def test_allocate_shows_a_files_future_to_a_planner(cli, tmp_path):
    data = [[0.5, 0.55]] * 10 + [[0.5, 1]] * 10
    (path := tmp_path / "data.csv").write_text("Ann,Bo\n" + "".join(f"{a},{b}\n" for a, b in data))
    env = make("Proportional", data=data, forecast=19)
    expected, line = actions_of(env, make_policy("lookahead", env)), "allocate --json --policy lookahead --forecast 19"
    assert cli(line, "--data", path).json["actions"] == expected
    assert cli(line, "--data", path, "--state", tmp_path / "state.json").json["actions"] == expected
    allocator, padded = Allocator(["Ann", "Bo"], policy="lookahead", forecast=19), data + [[0, 0]] * 19
    named = [{"Bo": b, "Ann": a} for a, b in padded]
    assert [allocator.decide(named[t], named[t + 1 : t + 20]) for t in range(20)] == expected


def test_an_allocator_takes_each_mark_of_absence_and_refuses_bad_rounds_unchanged():
    allocator = Allocator(["Ann", "Bo", "Cy"], policy=First(), absences=True, forecast=1)
    rounds = [{"Bo": 1}, {"Ann": None, "Bo": NAN, "Cy": 1}, [None, 1, 1], pd.Series({"Cy": 2.0}), np.array([0, NAN, 1])]
    assert list(map(allocator.decide, rounds)) == [1, 2, 1, 2, 0]
    before = pickle.dumps(allocator)
    for arguments, words in [
        (({},), "nobody present"),
        (([None] * 3,), "nobody present"),
        (({"Di": 1},), "Unknown agent"),
        (([1] * 3, [[1] * 3] * 2), r"Give one of shape \(1, 3\)"),
        (([1] * 3, [[1, -1, 1]]), "forecast for 'Bo' in round 7"),
    ]:
        with pytest.raises(ValueError, match=words):
            allocator.decide(*arguments)
    assert pickle.dumps(allocator) == before
    for arguments in (({"Ann": 1},), ([1, None],)):
        with pytest.raises(ValueError, match="absences=True"):
            Allocator(["Ann", "Bo"]).decide(*arguments)
    with pytest.raises(ValueError, match="forecast=k"):
        Allocator(2).decide([1, 1], [[1, 1]])
    assert Allocator(["Ann", "Bo"], "PublicDecision", absences=True).decide({"Bo": [0, 2]}) == 1


@pytest.mark.parametrize(
    ("game", "policy", "arguments"),
    [
        ("Proportional", "dual", {"memory": "window:4", "budget": 1}),
        ("Proportional", "walk", {}),
        ("EnvyFree", "potential", {"memory": "geometric:0.9", "entitlements": [5, 1]}),
        slow("ClassicEnvyFree", "round-robin", {}),
        slow("PublicDecision", "nash", {"n_outcomes": 4}),
    ],
)
def test_an_agent_who_joins_has_been_absent_until_then(game, policy, arguments, tmp_path, cli):
    data, names = with_absences(random_data(game, 0, 30), 0), ["Ann", "Bo", "Cy"]
    data[:12, ..., 0], data[:12, ..., 2] = np.nan_to_num(data[:12, ..., 0]), NAN
    entitlement = 2 if "entitlements" in arguments else None
    growing = Allocator(names[:2], game, policy, absences=True, **arguments)
    arguments = arguments | {"p": growing.settings.potential.p} | ({"entitlements": [5, 1, 2]} if entitlement else {})
    whole = Allocator(names, game, policy, absences=True, **arguments)
    assert [growing.decide(values[..., :2]) for values in data[:12]] == list(map(whole.decide, data[:12]))
    growing.add_agent("Cy", entitlement)
    assert growing.bound == pytest.approx(whole.bound) and growing.agents == names
    growing.save(tmp_path / "saved.json")
    expected = list(map(whole.decide, data[12:]))
    for allocator in (Allocator.load(tmp_path / "saved.json"), pickle.loads(pickle.dumps(growing)), growing):
        assert list(map(allocator.decide, data[12:])) == expected
        np.testing.assert_allclose(
            [*allocator.deficits, *allocator.shares], [*whole.deficits, *whole.shares], atol=1e-12
        )


def test_joining_is_refused_where_it_cannot_work_and_changes_nothing():
    for allocator, arguments, words in [
        (Allocator(2), (), "absences=True"),
        (Allocator(2, absences=True), ("1",), "already"),
        (Allocator(2, absences=True, entitlements=[2, 1]), (), "Give the new one hers"),
        (Allocator(2, absences=True), ("Cy", -1), "positive"),
        (Allocator(2, policy=First(), absences=True), (), "policy="),
    ]:
        with pytest.raises(ValueError, match=words):
            allocator.add_agent(*arguments)
        assert allocator.decide([1, 1]) == 0 and len(allocator.agents) == 2
    allocator.add_agent(policy=First())
    assert allocator.decide([None, None, 1]) == 2


def test_a_stored_standing_with_a_joined_agent_goes_on_from_the_command_line(cli, tmp_path):
    """Ann and Bo decided (3, 1) and (2, absent), and then Cy joined."""
    (state := tmp_path / "state.json").write_bytes((STORED / "allocator-joined-v2.json").read_bytes())
    (tmp_path / "next.csv").write_text("Cy,Ann,Bo\n1,1,1\n1,1,\n")
    whole = Allocator(["Ann", "Bo", "Cy"], absences=True, p=math.log(4))
    expected = list(map(whole.decide, [[3, 1, None], [2, None, None], [1, 1, 1], [1, None, 1]]))[2:]
    result = cli("allocate --json --missing absent --data", tmp_path / "next.csv", "--state", state).json
    assert (result["actions"], result["bound"]) == (expected, pytest.approx(whole.bound))


@pytest.mark.parametrize("last", ["Total,5.5,5,9", "Total,,5,9", "Mean,1.83,2.5,4.5"])
def test_a_row_that_sums_up_those_present_is_refused(last, tmp_path):
    (path := tmp_path / "gifts.csv").write_text(f"{FILES['wide.csv']}oil,1.5,2,7\n{last}\n")
    with pytest.raises(ValueError, match="only adds up the others"):
        fairgym.load_stream(path, missing="absent")


def test_a_line_of_empty_cells_gets_its_answer(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(b"Ann,Bo\n1,\n,\n\n,4\n"))))
    assert cli("allocate --missing absent --data -").out.split() == ["round,decision", "1,Ann", ",", "2,Bo"]


def test_round_numbers_count_on_over_a_skipped_round_where_a_state_is_kept(cli, tmp_path):
    (path := tmp_path / "gifts.csv").write_text("Ann,Bo\n1,\nNA,NA\n,4\n")
    line = f"allocate --missing absent --data {path}"
    assert cli(line).out.split()[1:] == ["1,Ann", "3,Bo"]
    told = [cli(line, "--state", tmp_path / "state.json").out.split()[1:] for _ in range(2)]
    assert told == [["1,Ann", "2,Bo"], ["3,Ann", "4,Bo"]]


@pytest.mark.parametrize(
    "data",
    [[{0: 4, 2: 2}, {1: 3, 0: 0}], {"A": {"x": 4, "y": 0}, "B": {"y": 3}, "C": {"x": 2}}],
    ids=["rows", "columns"],
)
def test_sparse_dicts_are_matched_by_their_keys(data):
    np.testing.assert_array_equal(make("Proportional", data=data, absences=True).unwrapped.settings.stream.values, READ)


def test_a_public_round_takes_each_form_of_a_missing_value():
    allocator = Allocator(["A", "B"], "PublicDecision", absences=True)
    rounds = [{"A": [1, 2], "B": NAN}, {"A": None, "B": [2, 1]}, {"A": {1: 5}, "B": {0: 1, 1: 2}}]
    assert list(map(allocator.decide, rounds)) == [1, 0, 1]


def test_a_standing_keeps_a_planners_options_and_ignores_how_settings_are_spelled(tmp_path):
    policy = make_policy("lookahead", make("FoodBank", entitlements=[1, 1]), budget=5)
    allocator = Allocator(2, "FoodBank", policy)
    allocator.save(tmp_path / "saved.json")
    loaded = Allocator.load(tmp_path / "saved.json")
    for one in (allocator, loaded):
        one.add_agent()
        assert [one.decide([1, 0.3, None]) for _ in range(4)] == [0] * 4
    Allocator(2, absences=False, forecast=0).save(tmp_path / "plain.json")
    (plain := Allocator(2)).resume(tmp_path / "plain.json")
    assert plain.rounds == 0


def test_held_out_data_is_read_with_the_environments_absences():
    complete = fairgym.Stream([[1, 2, 3]])
    for game, arguments in (("FoodBank", {}), ("Proportional", {"absences": True})):
        np.testing.assert_array_equal(training._held_out(game, arguments | {"data": complete}, READ, None).values, READ)
