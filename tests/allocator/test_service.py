"""An `Allocator` is safe in a service: among threads, across restarts, and as agents join."""

import concurrent.futures
import errno
import fcntl
import json
import os
import pickle
import shutil
import sys
import threading

import numpy as np
import pytest

from fairgym.support.files import locked
from fairgym_agents import Allocator, make_policy, shielded
from fairgym_agents.allocator.standing import read_standing
from fairgym_agents.learned.storage import read_policy, save_policy
from support import STORED, make, outcomes, slow

VOTES = ("perpetual-pav", "perpetual-phragmen")


class Witness:
    """The paper's rule, which notes the order in which the items reach it."""

    def __init__(self, env):
        self.rule, self.place, self.seen = make_policy("potential", env), env.unwrapped.layout.slices["values"], []

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        self.seen.append(int(observation[0, self.place][0]))
        return self.rule.predict(observation, state)


@pytest.fixture
def quick_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


@pytest.mark.parametrize("count", [4000, slow(100_000)])
def test_threads_get_their_own_answers_and_save_real_states(tmp_path, quick_switches, count):
    items = np.c_[np.arange(count), np.random.default_rng(0).integers(count, size=(count, 3))].astype(float)
    witness, done, saved = Witness(make("Proportional")), threading.Event(), []
    allocator = Allocator(4, policy=witness)
    witness.seen.clear()

    def keep_saving():
        while not done.wait(0.005):
            allocator.save(tmp_path / "state.json")
            saved.append(read_standing(tmp_path / "state.json"))

    with concurrent.futures.ThreadPoolExecutor(9) as pool:
        saving = pool.submit(keep_saving)
        try:
            parts = list(pool.map(lambda part: list(map(allocator.decide, part)), np.split(items, 8)))
        finally:
            done.set()
        saving.result()
    answers, alone, states = (
        np.concatenate(parts),
        Allocator(4, policy="potential:ties=welfare"),
        {one["rounds"]: None for one in saved},
    )
    assert sorted(witness.seen) == list(range(count)) and len(states) > 3
    for t, item in enumerate([None, *witness.seen]):
        assert item is None or alone.decide(items[item]) == answers[item]
        if t in states:
            states[t] = alone._standing()
    for one in saved:
        for name in ("gaps", "scale", "values"):
            np.testing.assert_array_equal(one["arrays"][name], states[one["rounds"]]["arrays"][name])
        np.testing.assert_array_equal(one["received"], states[one["rounds"]]["received"])


def test_a_pickles_state_stands_still_while_the_allocator_goes_on():
    allocator, twin = Allocator(3, policy="walk"), Allocator(3, policy="walk")
    stored, copy = allocator.__getstate__(), object.__new__(Allocator)
    decisions = [allocator.decide([1, 1, 1]) for _ in range(30)]
    copy.__setstate__(pickle.loads(pickle.dumps(stored)))
    assert [copy.decide([1, 1, 1]) for _ in range(30)] == decisions == [twin.decide([1, 1, 1]) for _ in range(30)]


@pytest.mark.parametrize("seed", [lambda: 5, lambda: np.random.Generator(np.random.MT19937(5))])
def test_a_shielded_rule_keeps_its_random_state(tmp_path, seed):
    def policy():
        env = make("Proportional", n_agents=3)
        return shielded(make_policy("walk", env, seed=seed()), env)

    first = Allocator(3, policy=policy())
    for _ in range(7):
        first.decide([1, 1, 1])
    first.save(tmp_path / "state.json")
    second = Allocator.load(tmp_path / "state.json", policy=policy())
    assert [first.decide([1, 1, 1]) for _ in range(40)] == [second.decide([1, 1, 1]) for _ in range(40)]


@pytest.mark.parametrize("change", ["weights", "shield"])
def test_a_policy_that_has_changed_is_not_resumed(tmp_path, change):
    folder = shutil.copytree(STORED / "shielded-policy-v2", tmp_path / "run")
    description = json.loads((folder / "policy.json").read_text())
    arguments = description["n_agents"], description["game"], str(folder)
    Allocator(*arguments).save(tmp_path / "state.json")
    Allocator(*arguments).resume(tmp_path / "state.json")
    if change == "shield":
        (folder / "policy.json").write_text(json.dumps(description | {"shield": False, "budget": None}))
    else:
        old, weights = read_policy(folder)
        save_policy(folder, old, {name: 2 * tensor for name, tensor in weights.items()})
    with pytest.raises(ValueError, match=r"another policy.*Put the earlier ones back"):
        Allocator(*arguments).resume(tmp_path / "state.json")


def test_the_folder_is_synced_after_the_rename(tmp_path, monkeypatch):
    synced, sync = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.fstat(file), path.exists())) or sync(file))
    Allocator(2).save(path := tmp_path / "state.json")
    assert os.path.samestat(synced[-1][0], tmp_path.stat()) and synced[-1][1]


def without_flock(monkeypatch, code):
    def refusing(*args):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refusing)


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_with_no_flock_only_a_living_run_keeps_others_out(tmp_path, monkeypatch):
    without_flock(monkeypatch, errno.ENOSYS)
    lock = tmp_path / "state.lock"
    with locked(lock, "busy."), pytest.raises(ValueError, match="busy"), locked(lock, "busy."):
        pass
    if not (child := os.fork()):
        with locked(lock, "busy."):
            os._exit(0)
    os.waitpid(child, 0)
    assert lock.exists()
    with locked(lock, "busy."):
        pass


def test_a_place_whose_locks_fail_is_refused(tmp_path, monkeypatch):
    without_flock(monkeypatch, errno.ENOLCK)
    with pytest.raises(ValueError, match=r"cannot be locked.*another place"), locked(tmp_path / "lock", "busy."):
        pass


@pytest.mark.parametrize("game", ["Proportional", "PublicDecision"])
@pytest.mark.parametrize("joins", [True, False], ids=["joins", "returns"])
def test_no_rule_makes_up_for_the_rounds_that_an_agent_missed(game, joins):
    """A third of the 60 items is her due."""
    rng, won = np.random.default_rng(0), {}
    for rule in ("pace", "nash", "maxmin-utility", "balanced-like", "proportional-fair", "potential", *VOTES):
        if game == "Proportional" if rule in VOTES else game != "Proportional" and rule == "balanced-like":
            continue
        allocator = Allocator(3 - joins, game, rule, absences=True, **outcomes(game, 3))
        for t in range(150):
            allocator.decide(rng.uniform(0.9, 1, 2) if joins else [*rng.uniform(0.9, 1, 2), 1 if t < 9 else None])
        if joins:
            allocator.add_agent()
        won[rule] = [allocator.decide(rng.uniform(0.9, 1, 3)) for _ in range(60)].count(2)
    assert {rule: count for rule, count in won.items() if not 15 <= count <= 25} == {}
