"""Each id is decided once, whatever happens to the run and to its files."""

import contextlib
import os
import pickle
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import fairgym
from fairgym_agents import Allocator
from fairgym_agents.allocator import Allocation, Gathering, Item, Round
from fairgym_experiments import audit_log
from support import BUILT_IN, slow, takes

FILES = ("state", "state.ids", "state.journal", "history")
MATCHING = "--env Matching --columns id=id --state state --history history"


class Killed(BaseException):
    pass


def contents():
    return {name: Path(name).read_bytes() for name in FILES if Path(name).exists()}


def put_back(saved):
    for name in FILES:
        Path(name).unlink(missing_ok=True)
        if name in saved:
            Path(name).write_bytes(saved[name])


class Client:
    """Sends items with ids, sends again what got no answer, and notes every answer."""

    def __init__(self, game, seed):
        self.game, self.rng = game, np.random.default_rng(seed)
        self.history = None if game == "Deferred" else "history"
        self.arguments = {"absences": True} if takes(game, absences=True) else {}
        self.items, self.answers, self.unanswered = {}, {}, []

    def note(self, decisions):
        for decision in decisions:
            assert self.answers.setdefault(decision.label.rpartition(" / ")[2], decision.name) == decision.name

    def new_item(self, agents):
        id_ = f"item {len(self.items)}"
        self.items[id_] = Item(dict(zip(agents, self.rng.integers(0, 2, len(agents)), strict=True)), id_, id=id_)
        self.unanswered.append(id_)
        return self.items[id_]

    def next_item(self, agents):
        if self.items and self.rng.random() < 0.3:
            return self.items[self.rng.choice(list(self.items))]
        return self.new_item(agents)

    def run(self, steps):
        with Allocation("state", self.history) as allocation:
            fresh = not allocation.standing
            allocator = Allocator(list("ABC"), self.game, **self.arguments) if fresh else Allocator.load("state")
            allocation.begin(allocator)
            self.note(allocation.untold)
            gathering = Gathering(allocation)

            def answer(rounds):
                for decisions in rounds:
                    allocation.commit(decisions)
                    self.note(decisions)
                    allocation.all_told()

            for id_ in self.unanswered:
                answer(gathering.add(self.items[id_]))
            for step in self.rng.random(steps):
                if step < 0.75:
                    answer(gathering.add(self.next_item(allocator.agents)))
                    continue
                answer(gathering.settle())
                if step < 0.9 and self.history:
                    item, matches = self.new_item(allocator.agents), self.game == "Matching"
                    values = allocator._checked([item.values] if matches else item.values)
                    played = Round(values, item.label, item.id, [item.label] if matches else None)
                    answer([allocation.decide(played, recipients=[1] if matches else 1)])
                elif self.arguments and len(allocator.agents) < 5 and allocator.settings.game.spec.resizes:
                    entitlement = 1 if allocator.settings.game.entitlements else None
                    allocation.add_agent(f"new {len(allocator.agents)}", entitlement)
            answer(gathering.settle())
        self.unanswered = []


@pytest.mark.filterwarnings("ignore:.*can set the scale")
@pytest.mark.parametrize("seed", [0, slow(1), slow(2)])
@pytest.mark.parametrize("game", BUILT_IN)
def test_no_decision_is_lost_or_doubled(game, seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    client, kills, refusals, backup = Client(game, seed), 0, 0, None

    def sync(handle):
        if client.rng.random() < chance:
            raise Killed

    monkeypatch.setattr(os, "fsync", sync)
    for _ in range(8):
        chance = 0.08
        try:
            client.run(12)
        except Killed:
            kills += 1
        chance = 0
        client.run(2)
        if backup and client.items != backup[1]:
            latest = contents()
            Path("state").write_bytes(backup[0]["state"])
            before = contents()
            with pytest.raises(ValueError, match="old copy"):
                client.run(1)
            assert contents() == before
            refusals += 1
            put_back(latest)
            if client.rng.random() < 0.3:  # all files come from the backup, so the later items have not come yet
                put_back(backup[0])
                client.items, client.answers = map(dict, backup[1:])
        backup = contents(), dict(client.items), dict(client.answers)
    allocator = Allocator.load("state")
    assert kills > 2 and refusals > 2 and sorted([*client.answers, *allocator.waiting]) == sorted(client.items)
    if not client.history:
        assert allocator.arrived == len(client.items)
        return
    log = fairgym.load_stream("history")
    made = log.decisions >= 0
    ids = np.broadcast_to(log.ids.reshape(len(log), -1), (len(log), made[0].size)).ravel()[made.ravel()]
    assert len(log) == allocator.rounds and sorted(ids) == sorted(client.items)
    assert dict(zip(ids, (allocator.actions[one] for one in log.decisions[made]), strict=True)) == client.answers
    deficits = [row["final_deficit"] for row in audit_log("history").requirements]
    assert deficits == pytest.approx(allocator.deficits, abs=1e-9)


@pytest.mark.parametrize("count", [1500, slow(100_000)])
def test_rows_that_are_sent_twice_count_once(cli, tmp_path, monkeypatch, count):
    monkeypatch.chdir(tmp_path)
    Path("rows.csv").write_text("id,Ann,Bo\n" + "".join(f"r{t},{t % 7},{t % 5}\n" for t in range(count)))
    first, second = (cli("allocate --data rows.csv --columns id=id --state state --json").json for _ in range(2))
    tracemalloc.start()
    allocator = Allocator.load("state")
    assert first["actions"] == second["actions"] and allocator.rounds == count
    allocator.decide([1, 2], id="one more")
    allocator.save("state")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6 and Path("state").stat().st_size < 5000


@pytest.mark.parametrize("from_file", [False, True])
def test_in_matching_each_line_has_its_own_id(piped, cli, from_file):
    rows = {"a": "3,1", "b": "2,2", "c": "0,5", "d": "1,1", "e": "4,0", "f": "1,2"}

    def sent(ids):
        lines = ["id,Ann,Bo", *(f"{id_},{rows[id_]}" for id_ in ids)]
        Path("rows.csv").write_text("\n".join(lines))
        run = cli(f"allocate --data rows.csv {MATCHING}") if from_file else piped(lines, MATCHING)
        return dict(zip(ids, (line.split(",")[1] for line in run.out.splitlines()[1:]), strict=True))

    first = sent("abcd")
    assert sent("bcd").items() <= first.items() and Allocator.load("state").rounds == 2
    assert sent("edef")["d"] == first["d"] and Allocator.load("state").rounds == 3
    assert fairgym.load_stream("history").ids.tolist() == [["a", "b"], ["c", "d"], ["e", "f"]]
    assert Allocator.from_log("history").decide([[1, 1]], id="d") == [["Ann", "Bo"].index(first["d"])]


def test_in_matching_the_lines_of_a_round_may_share_an_id(piped):
    lines = ["id,Ann,Bo", "x,3,1", "x,2,2"]
    assert piped(lines, MATCHING).out.replace("1 /", "x /") == piped(lines, MATCHING).out
    assert Allocator.load("state").rounds == 1


def test_in_matching_the_lines_taken_in_are_those_of_settled_rounds(piped):
    lines, flags = ["Ann,Bo", "3,1", ",", "2,2", "1,4", ",", "x,1"], "--env Matching --missing absent --state state"
    assert piped(lines, flags).status == 2
    assert "after round 1, with 3 lines taken in" in piped(lines[:1], flags).err


def test_ids_travel_with_every_save_and_pickle(tmp_path):
    allocator, other = Allocator(2), Allocator(2)
    other.decide([9, 9], id="first")
    other.save(tmp_path / "second")
    for name in ("first", "second", "first"):
        allocator.decide([1, 2], id=name)
        allocator.save(tmp_path / name)
    for again in (
        *map(Allocator.load, (tmp_path / "first", tmp_path / "second")),
        pickle.loads(pickle.dumps(allocator)),
    ):
        assert [again.decide([1, 2], id=name) for name in ("first", "second")] and again.rounds == 2
    Allocator(2).save(tmp_path / "second")
    assert Allocator.load(tmp_path / "second").rounds == 0 and not (tmp_path / "second.ids").exists()
    with pytest.raises(ValueError, match=r"copy\.ids, which is missing"):
        Allocator.load(shutil.copy(tmp_path / "first", tmp_path / "copy"))
    (tmp_path / "first.ids").write_bytes(b"damaged" * 999)
    with pytest.raises(ValueError, match=r"first\.ids cannot be used"):
        Allocator.load(tmp_path / "first")


@pytest.mark.parametrize("writes", range(5))
def test_a_run_from_a_log_that_was_killed_or_failed_can_be_run_again(cli, tmp_path, monkeypatch, writes):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text("kg,got\n3,Ann\n2,Ann\n1,Bo\n")
    Path("rows.csv").write_text("Ann,Bo\n1,1\nx,2\n")
    line = "allocate --from-log log.csv --log-columns decision=got,value=kg --data rows.csv --state state"
    line += " --history history"
    left = iter(range(writes))

    def sync(handle):
        if next(left, None) is None:
            raise Killed

    with monkeypatch.context() as patch, contextlib.suppress(Killed):
        patch.setattr(os, "fsync", sync)
        assert cli(line).status == 2
    Path("rows.csv").write_text("Ann,Bo\n1,1\n1,2\n")
    assert cli(line).out.split()[1:] == ["4,Bo", "5,Bo"] and len(fairgym.load_stream("history")) == 5
    assert cli(line).refused("starts anew")
