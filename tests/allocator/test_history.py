"""A live allocation that stays true to the decisions that were really made."""

import contextlib
import json
import math
import os
import pickle

import numpy as np
import pytest

import fairgym
from fairgym_agents import Allocator
from fairgym_experiments import audit_log
from support import STORED, reference

AGENTS = ["Ann", "Bo", "Cy"]
VALUES = np.random.default_rng(0).random((24, 3)).round(2)


def test_a_recorded_decision_counts_as_one_that_was_made():
    allocator, recipients = Allocator(AGENTS, policy="nash", memory="geometric:0.75"), [0, "Ann", 2, np.int64(1)]
    for values, recipient in zip(VALUES, recipients, strict=False):
        allocator.record(values, recipient)
    history = list(zip(reference.exact(VALUES), [0, 0, 2, 1], strict=False))
    assert allocator.deficits == pytest.approx(
        list(map(float, reference.deficits("Proportional", 3, "geometric:0.75", history)))
    )
    utilities = VALUES[0, 0] + VALUES[1, 0], VALUES[3, 1], VALUES[2, 2]
    assert allocator.decide([1, 1, 1]) == np.argmin(utilities)


@pytest.mark.parametrize("guarantee", [None, "barrier"])
def test_the_bound_is_infinite_while_the_invariant_fails(guarantee, tmp_path):
    allocator, finite = Allocator(2, guarantee=guarantee), []
    for t in range(1, 121):
        allocator.record([1, 1], 0) if t <= 60 else allocator.decide([1, 1])
        finite.append(math.isfinite(allocator.bound))
        if guarantee:
            assert finite[-1] == (reference.barrier_sum(allocator.deficits, t) <= 1)
        else:
            assert finite[-1] == (
                reference.psi("Proportional", 2, allocator.deficits)
                <= reference.bound("Proportional", 2, "full", t) ** 2
            )
        if t == 60:
            allocator.save(tmp_path / "state")
            assert Allocator.load(tmp_path / "state").bound == pickle.loads(pickle.dumps(allocator)).bound == math.inf
    assert finite[0] and finite[-1]


@pytest.mark.parametrize(
    ("arguments", "values", "recipient", "words"),
    [
        ({}, [1, 2, 3], "Di", "'Di'"),
        ({}, [1, 2, 3], 3, "index"),
        ({"absences": True}, [1, None, 3], "Bo", "'Bo' gets an item, but is absent"),
        ({"env": "Matching"}, VALUES[:2], ["Bo", 1], "more items in this round than her capacity"),
        ({"env": "Matching"}, VALUES[:2], ["Bo", None], "has a slot left"),
        ({"env": "Matching"}, VALUES[:2], ["Bo"], "2 items, and 1 recipients"),
        ({"env": "Deferred"}, [1, 2, 3], 0, "settles each round as it comes"),
    ],
)
def test_a_bad_record_changes_nothing(arguments, values, recipient, words):
    allocator, fresh = (Allocator(AGENTS, policy="random", **arguments) for _ in range(2))
    with pytest.raises(ValueError, match=words):
        allocator.record(values, recipient, id="a")
    assert [allocator.decide(row, id="a" * (t + 1)) for t, row in enumerate(VALUES)] == list(map(fresh.decide, VALUES))


@pytest.mark.parametrize("env", ["Proportional", "Deferred", "Matching"])
def test_an_id_gets_the_same_answer_and_changes_nothing(env, tmp_path):
    allocator, plain = (Allocator(AGENTS, env, "random") for _ in range(2))
    answers = [allocator.decide(row, id=t) for t, row in enumerate(VALUES[:5])]
    allocator.save(tmp_path / "state")
    for again in (Allocator.load(tmp_path / "state"), pickle.loads(pickle.dumps(allocator)), allocator):
        assert repr(
            [again.decide(dict(zip(AGENTS, row, strict=True)), id=str(t)) for t, row in enumerate(VALUES[:5])]
        ) == repr(answers)
        with pytest.raises(ValueError, match="The id '3' was decided with other values"):
            again.decide(VALUES[0], id=3)
    assert answers + list(map(allocator.decide, VALUES[5:])) == list(map(plain.decide, VALUES))


def test_an_id_is_kept_however_old_also_after_an_agent_joins():
    allocator = Allocator(["Ann", "Bo"], absences=True)
    for t in range(1002):
        allocator.record([1, 2], t % 2, id=t)
    allocator.add_agent("Cy")
    assert [allocator.decide({"Ann": 1, "Bo": 2}, id=t) for t in (0, 1)] == [0, 1] and allocator.rounds == 1002
    with pytest.raises(ValueError, match="decided otherwise"):
        allocator.record([1, 2, None], 0, id=1)


def test_a_column_gives_the_ids(piped, cli):
    lines = ["request,Ann,Bo", "17,3,1", "18,2,2", "17,3,1"]
    assert piped(lines, "--columns id=request --state state").out.split() == [
        "round,decision",
        "1,Ann",
        "2,Bo",
        "17,Ann",
    ]
    with open("again.csv", "w") as file:
        file.write("request,Ann,Bo\n18,2,2\n19,1,0\n")
    assert cli("allocate --data again.csv --columns id=request --state state --json").json["actions"] == [1, 0]
    assert "other values" in piped([lines[0], "18,5,5"], "--columns id=request --state state").err
    assert Allocator.load("state").rounds == 3


@pytest.mark.parametrize("policy", ["utilitarian", "random", "dual"])
def test_an_explanation_foretells_the_decision_and_changes_nothing(policy):
    allocator, plain, history = *(Allocator(AGENTS, policy=policy, budget=0.5) for _ in range(2)), []
    for values in VALUES * [1, 0.5, 0.2]:
        explanation, item = allocator.explain(values), reference.exact(values)
        for action, option in enumerate(explanation.options):
            expected = list(map(float, reference.deficits("Proportional", 3, "full", [*history, (item, action)])))
            assert (option.name, option.value, list(option.deficits)) == (
                AGENTS[action],
                values[action],
                pytest.approx(expected),
            )
        if any(option.deficits.max() <= 0.5 for option in explanation.options):
            assert [one.allowed for one in explanation.options] == [
                one.deficits.max() <= 0.5 + 1e-9 for one in explanation.options
            ]
        history.append((item, action := allocator.decide(values)))
        assert AGENTS[action] == explanation.choice == AGENTS[plain.decide(values)] and f"to {AGENTS[action]}:" in str(
            explanation
        )


def test_the_command_explains(piped):
    lines, flags = ["Ann,Bo", "3,1", "3,1"], "--policy utilitarian --budget 0.5 --explain"
    run = piped(lines, flags)
    assert run.out.split() == ["round,decision", "1,Ann", "2,Bo"]
    assert (
        "The shield does not allow Ann, so it goes to Bo: that leaves the largest deficit at 0, as low as"
        in " ".join(run.err.split())
    )
    assert [one["allowed"] for one in piped(lines, f"{flags} --json").json["explanations"][1]["options"]] == [
        False,
        True,
    ]
    assert [one.choice for one in Allocator(2, "Matching", n_items=3).explain([[1, 0], [0, 0], [0, 1]])][::2] == [
        "0",
        "1",
    ]


def test_standard_input_gathers_the_items_of_a_round(piped):
    lines = ["day,task,Ann,Bo", "Mon,a,6,3", "Mon,b,7,1", "Tue,c,2,5", "Wed,d,2,1", "Wed,e,0,1", "Wed,f,1,1"]
    run = piped(lines, "--env Matching --policy utilitarian --columns round=day")
    assert run.out.splitlines()[1:] == ["Mon / a,Bo", "Mon / b,Ann", "Tue / c,Bo", "Wed / d,Ann", "Wed / e,Bo"]
    assert run.status == 2 and "'Wed' has more than 2 items" in run.err


class Killed(BaseException):
    pass


def kill(*arguments):
    raise Killed


@pytest.mark.parametrize(
    "flags",
    [
        "--policy random",
        "--policy dual --budget 1 --memory geometric:0.9",
        "--env Matching --capacities 2,1,1",
        "--env PublicDecision --policy nash",
    ],
)
def test_the_history_of_a_killed_run_audits_to_its_deficits(piped, monkeypatch, flags):
    """Each run dies at a random write, which it may cut short. The next is sent all lines again, with their ids."""
    lines = ["id,Ann,Bo,Cy", *(f"r{t},{','.join(map(str, row))}" for t, row in enumerate(VALUES))]
    flags, rng, fsync, kills = f"{flags} --columns id=id", np.random.default_rng(1), os.fsync, 0
    whole = [line.split(",")[1] for line in piped(lines, flags).out.splitlines()[1:]]

    def dying(handle):
        nonlocal left
        if (left := left - 1) < 0:
            with contextlib.suppress(OSError):  # a folder cannot be cut
                size, mark = os.fstat(handle).st_size, os.path.exists("state") and Allocator.load("state")._history_mark
                is_history = os.path.samestat(os.fstat(handle), os.stat("history"))
                if rng.random() < 0.5 and is_history and size > (mark["size"] if mark else 0):
                    os.ftruncate(handle, size - 5)
            raise Killed
        fsync(handle)

    while not os.path.exists("state") or Allocator.load("state").rounds < len(VALUES) // (1 + ("Matching" in flags)):
        done = Allocator.load("state").rounds * (1 + ("Matching" in flags)) if os.path.exists("state") else 0
        left, kills = int(rng.integers(min(kills + 1, 8), 20)) if kills else 0, kills + 1
        with monkeypatch.context() as patch, contextlib.suppress(Killed):
            patch.setattr(os, "fsync", dying)
            assert (
                piped([lines[0], *lines[1 + max(0, done - 2) :]], f"{flags} --state state --history history").status
                == 0
            )
    allocator, stream = Allocator.load("state"), fairgym.load_stream("history")
    assert kills > 4 and [allocator.actions[one] for one in stream.decisions.ravel()] == whole
    assert [row["final_deficit"] for row in audit_log("history").requirements] == pytest.approx(
        allocator.deficits, abs=1e-12
    )
    own = {"policy": allocator._recipe()["policy"], "budget": 1 if "budget" in flags else None}
    again = Allocator.from_log("history", **own)
    assert [again.decide(row) for row in VALUES] == [
        allocator.decide(row) for row in VALUES
    ] and again.bound == allocator.bound


def test_a_history_records_who_joins(piped, cli):
    flags = "--missing absent --policy dual --state state --history history"
    piped(["Ann,Bo", "3,1", ",2", "2,2"], f"{flags} --entitlements 2,1")
    allocator = Allocator.load("state")
    allocator.add_agent("Cy", 3)
    allocator.save("state")
    assert piped(["Ann,Bo,Cy", "3,1,4", "2,,1"], f"{flags} --entitlements 2,1,3").status == 0
    allocator, found = Allocator.load("state"), cli("audit history --json").json
    assert [row["final_deficit"] for row in found["requirements"]] == pytest.approx(
        allocator.deficits
    ) and allocator.deficits.any()
    assert cli("allocate --from-log history --policy dual --state new --history copy").status == 0
    assert fairgym.load_stream("copy").digest() == fairgym.load_stream("history").digest()
    again = Allocator.load("new")
    assert list(map(again.decide, VALUES)) == list(map(allocator.decide, VALUES)) and again.bound == allocator.bound


def test_an_allocation_starts_from_a_log(piped, cli):
    with open("log.csv", "w") as file:
        file.write("kg,got\n3,Ann\n2,Ann\n1,Bo\n")
    flags = "--from-log log.csv --log-columns decision=got,value=kg"
    assert piped(["Bo,Ann", "1,1", "1,2"], f"{flags} --state state").out.split() == ["round,decision", "4,Bo", "5,Bo"]
    assert piped(["Bo,Ann", "1,1"], flags).out.split() == ["round,decision", "4,Bo"]
    assert cli(f"allocate {flags} --state state").refused("starts anew") and Allocator.load("state").rounds == 5


def test_a_file_that_is_not_the_history_is_left_alone(piped, tmp_path):
    lines = ["Ann,Bo", "3,1"]
    (tmp_path / "notes").write_text("mine")
    assert "is not this allocation's history" in piped(lines, "--history notes").err
    piped(lines, "--state state --history history")
    assert "is not the history of this state" in piped(lines, "--state state --history notes").err
    piped(lines, "--state state")
    assert "not all of them were written" in piped(lines, "--state state --history history").err
    assert (tmp_path / "notes").read_text() == "mine" and len(fairgym.load_stream("history")) == 1


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("later", [1, 499])
@pytest.mark.parametrize("game", ["Proportional", "Matching --n-items 1"])
@pytest.mark.parametrize("journal", [False, True])
def test_a_state_from_a_backup_is_refused_and_nothing_changes(piped, tmp_path, monkeypatch, later, game, journal):
    monkeypatch.setattr(os, "fsync", lambda handle: None)
    flags = f"--env {game} --state state --history history"
    piped(["Ann,Bo", "3,1", "2,2"], flags)
    backup = (tmp_path / "state").read_bytes()
    piped(["Ann,Bo", *["1,2"] * later], flags)
    if journal:  # the later state's run was killed too
        with monkeypatch.context() as patch, pytest.raises(Killed):
            patch.setattr(Allocator, "save", kill)
            piped(["Ann,Bo", "1,2"], flags)
    (tmp_path / "state").write_bytes(backup)
    before = files_in(tmp_path)
    assert piped(["Ann,Bo", "5,5"], flags).refused("goes on after round 2", "--from-log history")
    assert files_in(tmp_path) == before
    assert piped(["Ann,Bo", "5,5"], "--from-log history --state new --history copy").status == 0
    assert Allocator.load("new").rounds == len(fairgym.load_stream("copy")) == 2 + later + journal + 1


@pytest.mark.parametrize("flags", ["", "--json", "--env Matching"])
def test_a_file_that_was_killed_before_its_state_is_in_the_history_once(piped, cli, tmp_path, monkeypatch, flags):
    (tmp_path / "rows.csv").write_text("Ann,Bo\n" + "3,1\n2,2\n" * 3)
    command = f"allocate --data rows.csv {flags}"
    for _ in range(2):
        cli(f"{command} --state unbroken --history whole")
    cli(f"{command} --state state --history history")
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Allocator, "save", kill)
        cli(f"{command} --state state --history history")
    assert len(fairgym.load_stream("history")) == 2 * Allocator.load("state").rounds
    assert cli(f"{command} --state state --history history").status == 0
    assert (tmp_path / "history").read_bytes() == (tmp_path / "whole").read_bytes()
    assert not list(tmp_path.glob("*.journal"))


@pytest.mark.parametrize(
    "damage",
    [(b"[3.0", b"[3.0x"), (b'"round": 2', b'"round": 3'), (b'"decision": "', b'"decision": "x'), (b"[3.0", b'["a"')],
)
def test_a_damaged_history_is_refused(tmp_path, damage):
    (path := tmp_path / "history").write_bytes((STORED / "history-v1.jsonl").read_bytes().replace(*damage))
    with pytest.raises(ValueError, match="damaged"):
        fairgym.load_stream(path)


@pytest.mark.parametrize(
    "edit",
    [
        bytes.rstrip,
        lambda text: text.replace(b"\n", b"\r\n \r\n"),
        lambda text: b"\xef\xbb\xbf" + text + b'{"round": 4, "val',
        lambda text: "\n".join(json.dumps(json.loads(line), sort_keys=True) for line in text.splitlines()).encode(),
    ],
)
def test_a_history_that_an_editor_saved_reads_the_same(tmp_path, edit):
    (path := tmp_path / "history").write_bytes(edit((STORED / "history-v1.jsonl").read_bytes()))
    assert fairgym.load_stream(path).digest() == fairgym.load_stream(STORED / "history-v1.jsonl").digest()


def test_a_history_that_was_edited_early_on_is_refused(piped, tmp_path):
    flags = "--state state --history history"
    piped(["Ann,Bo", "3,1", *["2,2"] * 30], flags)
    (tmp_path / "history").write_bytes((tmp_path / "history").read_bytes().replace(b"[3.0", b"[4.0"))
    assert piped(["Ann,Bo", "1,1"], flags).refused("was changed", "--from-log history")


def test_a_part_of_a_history_keeps_its_game(piped, cli):
    game = "--env EnvyFree --entitlements 3,2,1 --memory geometric:0.5"
    piped(["Ann,Bo,Cy", *["3,1,0", "1,2,0"] * 2], f"{game} --policy utilitarian --history history")
    log = fairgym.load_stream("history")
    for part, entitlements in ((log[1:], (3, 2, 1)), (log.split(0.5)[0], (3, 2, 1)), (log.keep(["Bo", "Ann"]), (2, 3))):
        settings = Allocator.from_log(part).settings
        assert (settings.game.name, settings.game.entitlements) == ("EnvyFree", entitlements)
        assert settings.memory.label == audit_log(part).setting["memory"] == "geometric:0.5"
    assert cli("allocate --from-log history --agents Bo,Ann --json").json["entitlements"] == pytest.approx([0.4, 0.6])


@pytest.mark.parametrize("flags", ["--env Matching", "--env ClassicEnvyFree --value-set 0,1,3"])
def test_a_history_reads_back(piped, flags):
    assert piped(["Ann,Bo", "3,1", "1,1", "0,3"], f"{flags} --state state --history history").status == 0
    assert Allocator.from_log("history").deficits.tolist() == Allocator.load("state").deficits.tolist()


def test_the_horizon_holds_beside_a_state_and_a_log(piped, cli, tmp_path):
    (tmp_path / "rows.csv").write_text("Ann,Bo\n3,1\n2,2\n1,4\n")
    for horizon, flags in ((2, "--state state --history history"), (1, "--state state"), (2, "--from-log history")):
        assert len(cli(f"allocate --data rows.csv --json --horizon {horizon} {flags}").json["actions"]) == horizon
