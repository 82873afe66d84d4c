"""Deferred against its definition, and its rule `vertex`."""

import io
import json
import pickle
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

import fairgym
from fairgym_agents import Allocator, make_policy
from fairgym_agents.rules.vertex import maximin_split, tableau_width
from fairgym_experiments import compare, exploit
from support import MEMORIES, STORED, make, make_vec, play, random_data, reference, slow


class Storeroom:
    """The game from its definition. Each entry of `history` is a settled item and its recipient."""

    def __init__(self, items, k, w, memory):
        self.coming, self.w, self.memory = [reference.exact(item) for item in items], w, memory
        self.slots, self.since = [self.next_item() for _ in range(k + 1)], [0] * (k + 1)
        self.history, self.seen, self.longest_wait = [], [], 0

    def next_item(self):
        return self.coming.pop(0) if self.coming else None

    def signed_deficits(self, history, seen):
        rounds = [(one, *step) for one, step in zip(reference.weights(self.memory, len(history)), history, strict=True)]
        gaps = [reference.Proportional().gap(reference.shares(self.w), rounds, i) for i in range(len(self.w))]
        scales = [max((item[i] for item in seen), default=0) for i in range(len(self.w))]
        return [float(gap / scale) if scale else 0.0 for gap, scale in zip(gaps, scales, strict=True)]

    def after(self, slot, agent):
        return [*self.history, (self.slots[slot], agent)], [*self.seen, *filter(None, self.slots)]

    def settle(self, slot, agent):
        self.history, self.seen = self.after(slot, agent)
        self.slots[slot], self.since[slot] = None, len(self.history)
        self.longest_wait = max([self.longest_wait, *self.waits()])
        self.slots[slot] = self.next_item()

    def waits(self):
        return [len(self.history) - t if item else 0 for item, t in zip(self.slots, self.since, strict=True)]


@given(seed=st.integers(0, 9999), k=st.integers(0, 5), memory=st.sampled_from(MEMORIES), rounds=st.integers(1, 12))
def test_every_step_agrees_with_the_definition(seed, k, memory, rounds):
    rng, data, w = np.random.default_rng(seed), random_data("Deferred", seed, rounds), [1, 1, 1 + seed % 3]
    env, exact = make("Deferred", data=data, waiting=k, memory=memory, entitlements=w), Storeroom(data, k, w, memory)
    observation, _ = env.reset()
    for t in range(rounds):
        blocks, filled = env.unwrapped.layout.split(observation), [item is not None for item in exact.slots]
        assert blocks["values"].tolist() == [item or [0] * 3 for item in exact.slots]
        assert blocks["waits"].tolist() == exact.waits()
        assert blocks["on_offer"].tolist() == env.unwrapped.action_masks().tolist() == np.repeat(filled, 3).tolist()
        for slot, agent in ((slot, agent) for slot in np.flatnonzero(filled) for agent in range(3)):
            shown = np.where(np.arange(3) == agent, blocks["if_received"][slot], blocks["if_missed"][slot])
            assert shown == pytest.approx(exact.signed_deficits(*exact.after(slot, agent)), abs=1e-6)
        slot, agent = rng.choice(np.flatnonzero(filled)), rng.integers(3)
        value = exact.slots[slot][agent]
        exact.settle(slot, agent)
        observation, _, _, truncated, info = env.step(3 * slot + agent)
        deficits = exact.signed_deficits(exact.history, exact.seen)
        assert observation[:3] == pytest.approx(deficits, abs=1e-6)
        assert env.unwrapped.deficits == pytest.approx(np.maximum(deficits, 0), abs=1e-12)
        assert (info["welfare"], info["longest_wait"], truncated) == (value, exact.longest_wait, t == rounds - 1)


@pytest.mark.parametrize("k", [1, 3])
def test_the_papers_rule_takes_the_least_psi_among_all_slots(k):
    data = random_data("Deferred", k) * np.random.default_rng(0).random((14, 3))
    env, exact = make("Deferred", data=data, waiting=k), Storeroom(data, k, [1] * 3, "full")
    for _, action, _, _ in play(env, make_policy("potential", env)):
        choices = [(slot, agent) for slot, item in enumerate(exact.slots) if item for agent in range(3)]
        after = (np.maximum(exact.signed_deficits(*exact.after(*choice)), 0) for choice in choices)
        psi = dict(zip(choices, (reference.psi("Deferred", 3, z) for z in after), strict=True))
        assert psi[divmod(action, 3)] == pytest.approx(min(psi.values()), rel=1e-9)
        exact.settle(*divmod(action, 3))


@pytest.mark.parametrize("adversary", ["seasonal", "inflation", "uniform", "greedy-trap"])
def test_a_fixed_stream_arrives_as_it_does_in_proportional(adversary):
    items = {}
    for game, arguments, action in (("Proportional", {}, 0), ("Deferred", {"waiting": 2}, 4)):
        env = make(game, n_agents=2, adversary=adversary, **arguments)
        split = env.unwrapped.layout.split
        items[game] = np.atleast_2d(split(env.reset(seed=3)[0])["values"]).tolist()
        items[game] += [np.atleast_2d(split(env.step(action)[0])["values"])[-1].tolist() for _ in range(9)]
    assert items["Deferred"][:10] == items["Proportional"]


@pytest.mark.parametrize("batched", [False, True])
def test_your_own_adversary_fills_the_slots_of_each_new_episode(batched):
    def counting(situation):
        return np.ones(situation.shape) * np.asarray(situation.round)[..., None]

    adversary = fairgym.batched(counting) if batched else counting
    envs = make_vec("Deferred", 2, n_agents=2, waiting=2, adversary=adversary, slack=0.6)

    def slots(observations):
        return envs.unwrapped.layout.split(observations)["values"][..., 0].tolist()

    assert slots(envs.reset(seed=0)[0]) == [[0, 1, 2]] * 2
    envs.step(np.array([4, 4]))
    observations, _, terminated, _, infos = envs.step(np.array([4, 5]))
    assert slots(observations) == [[0, 1, 4]] * 2 and terminated.tolist() == [True, False]
    assert infos["longest_wait"].tolist() == [2, 2]
    assert slots(envs.step(np.array([0, 0]))[0]) == [[0, 1, 2], [5, 1, 4]]


def test_an_empty_slot_cannot_keep_an_item_from_being_settled():
    env = make("Deferred", data=[[1, 2], [3, 4], [5, 6]], waiting=2)
    env.reset()
    with pytest.warns(UserWarning, match="next filled slot"):
        assert [env.step(1)[-1]["welfare"] for _ in range(3)] == [2, 4, 6]


def test_welfare_counts_each_item_once():
    data = [[9, 1], *[[1, 2]] * 5]
    assert compare("Deferred", policies=["utilitarian"], data=data)[0]["welfare"] == 1
    (row,) = compare("Deferred", policies=["deficit-greedy"], data=data)
    env = make("Deferred", data=data)
    assert row["welfare"] == sum(info["welfare"] for *_, info in play(env, make_policy("deficit-greedy", env))) / 19


@given(seed=st.integers(0, 10**6), n=st.integers(2, 6), extra=st.integers(0, 3), kind=st.integers(0, 3))
def test_the_solver_finds_a_vertex_as_good_as_scipys(seed, n, extra, kind):
    rng, count = np.random.default_rng(seed), n + extra
    shape = count, n
    kinds = (
        rng.random(shape),
        rng.integers(0, 2, shape),
        1 - 1e-7 * rng.integers(3, size=shape),
        rng.random(shape) ** 30,
    )
    worths, surpluses = kinds[kind].astype(float), rng.normal(size=n).round(kind)
    fractions, basis = np.zeros(worths.size), np.zeros(count + n)
    maximin_split(worths.ravel(), surpluses, np.zeros(len(basis) * tableau_width(count, n)), basis, fractions)
    best = scipy.optimize.linprog(
        np.r_[np.zeros(worths.size), -1],
        np.column_stack([-np.tile(np.eye(n), count) * worths.ravel(), np.ones(n)]),
        surpluses,
        np.column_stack([np.eye(count).repeat(n, axis=1), np.zeros(count)]),
        np.ones(count),
        [*[(0, 1)] * worths.size, (None, None)],
    )
    split = fractions.reshape(shape)
    assert split.min() > -1e-8 and split.sum(axis=1) == pytest.approx(1, abs=1e-8)
    assert (surpluses + (split * worths).sum(axis=0)).min() == pytest.approx(-best.fun, abs=1e-6)
    assert np.count_nonzero(split) < count + n and split.max() == pytest.approx(1, abs=1e-8)


@given(seed=st.integers(0, 9999), n=st.integers(2, 8), extra=st.integers(0, 2), entitled=st.booleans())
def test_vertex_keeps_its_bound_at_any_size_of_value(seed, n, extra, entitled):
    rng, k = np.random.default_rng(seed), n - 1 + extra
    data = rng.integers(0, 4, (60, n)) / 3 * 10.0 ** rng.integers(-6, 13, n if seed % 2 else (60, n))
    w = rng.integers(1, 9, n).tolist() if entitled else [1] * n
    env = make("Deferred", data=data, waiting=k, entitlements=w)
    deficits = [info["max_deficit"] for *_, info in play(env, make_policy("vertex", env))]
    assert max(deficits[:-k]) <= k * (1 - Fraction(min(w), sum(w))) + 1e-4 and max(deficits) <= k + 1e-4


@pytest.mark.parametrize("n", [2, 4, *map(slow, (3, 5, 6, 7, 8))])
@pytest.mark.slow
def test_the_search_stays_within_the_bound_of_vertex(n):
    (row,) = compare("Deferred", policies=["vertex"], adversaries=["best-response"], n_agents=n, horizon=64, effort=0.2)
    assert row["proved_bound"] == pytest.approx((n - 1) ** 2 / n) and row["peak_deficit"] <= row["proved_bound"] + 1e-4
    assert n > 2 or row["peak_deficit"] == pytest.approx(0.5, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("n", [2, 4])
def test_rounding_does_not_add_up_over_a_long_run(n):
    adversaries = ["identical", "pressure", "hunter", "lower-bound"]
    rows = compare("Deferred", policies=["vertex"], adversaries=adversaries, n_agents=n, horizon=100_000, episodes=2)
    assert max(row["peak_deficit"] for row in rows) <= (n - 1) ** 2 / n + 0.01


@pytest.mark.parametrize("waiting", [0, 1, 5])
@pytest.mark.slow
def test_the_papers_rule_keeps_its_bound_and_a_searched_stream_replays(waiting):
    found = exploit("potential", "Deferred", n_agents=3, waiting=waiting, horizon=24, peak=True, effort=0.003)
    env = make("Deferred", data=found.stream, waiting=waiting)
    infos = [info for *_, info in play(env, make_policy("potential", env))]
    assert len(infos) == found.rounds + waiting and infos[found.rounds - 1]["max_deficit"] == found.peak_deficit
    assert all(info["max_deficit"] <= info["bound"] for info in infos) and fairgym.check_local_balance(env) is None


@pytest.mark.parametrize(
    ("game", "arguments", "words"),
    [
        ("Deferred", {"waiting": 2}, "at least 3 waiting items for 4 agents"),
        ("Deferred", {"memory": "geometric:0.9"}, "needs full memory"),
        ("Proportional", {}, "Use Deferred"),
        ("Deferred", {"absences": True}, "not defined with absences"),
        ("Deferred", {"forecast": 3}, "not defined with forecast"),
        ("Deferred", {"waiting": -1}, "waiting"),
        ("Deferred", {"n_agents": 5000}, "too many"),
    ],
)
def test_a_misfit_says_why(game, arguments, words):
    with pytest.raises(ValueError, match=words):
        make_policy("vertex", make(game, **arguments))


@pytest.mark.parametrize("rounds", [1, 2, 9])
def test_an_allocator_settles_as_the_environment_does_and_keeps_what_waits(tmp_path, rounds):
    data, names = random_data("Deferred", 4, rounds), ["Ann", "Bo", "Cy"]
    env, slots, expected = make("Deferred", data=data), [1, 2, 3], []
    for t, (_, action, _, _) in enumerate(play(env, make_policy("vertex", env))):
        expected.append((slots[action // 3], f"gift {slots[action // 3]}", action % 3, names[action % 3]))
        slots[action // 3] = t + 4
    allocator, settled = Allocator(names, "Deferred", "vertex"), []
    for t, values in enumerate(data, start=1):
        settled.append(allocator.decide(values, label=f"gift {t}"))
        allocator.save(tmp_path / "standing.json")
        allocator = Allocator.load(tmp_path / "standing.json") if t % 2 else pickle.loads(pickle.dumps(allocator))
    assert settled[:2] == [None] * min(2, rounds) and (len(allocator.waiting), allocator.bound) == (
        min(2, rounds),
        pytest.approx(4 / 3),
    )
    assert settled[2:] + allocator.finish() == expected and (allocator.deficits == env.unwrapped.deficits).all()
    got = [sum(data[item - 1, i] for item, _, one, _ in expected if one == i) for i in range(3)]
    assert allocator.shares * data.sum(axis=0) == pytest.approx(got) and allocator.bound == 2
    with pytest.raises(ValueError, match="is finished"):
        allocator.decide([1, 1, 1])


def test_allocate_names_each_item_once_however_the_file_is_cut(cli, tmp_path, monkeypatch):
    lines = ["item,Ann,Bo,Cy", *(f"g{t},{t % 3 + 1},{t % 4},2" for t in range(7))]
    line = "allocate --env Deferred --policy vertex --data"

    def decided(rows, *flags):
        (path := tmp_path / "gifts.csv").write_text("\n".join([lines[0], *rows]))
        return cli(line, path, *flags)

    whole, state = decided(lines[1:]).out.split()[1:], ("--state", tmp_path / "standing.json")
    assert sorted(row.split(",")[0] for row in whole) == [f"g{t}" for t in range(7)]
    first = decided(lines[1:2], *state)
    assert first.out.split()[1:] == [] and "still wait: g0" in " ".join(first.err.split())
    second = decided(lines[2:5], *state, "--json").json
    assert len(second["waiting"]) == 2 and second["first_round"] == 1
    told = [f"{item},{second['names'][one]}" for item, one in zip(second["items"], second["actions"], strict=True)]
    assert told + decided(lines[5:], *state, "--finish").out.split()[1:] == whole
    live = io.BufferedReader(io.BytesIO(("\n".join(lines) + "\n").encode()))
    monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=live))
    assert cli(line, "-").out.split()[1:] == [",", ",", *whole]


def test_an_interrupt_reports_what_is_saved_and_finish_needs_no_data(cli, tmp_path, monkeypatch):
    line, saves, save = (
        f"allocate --env Deferred --policy vertex --json --state {tmp_path / 's.json'}",
        [],
        Allocator.save,
    )

    def interrupted(allocator, path):
        saves.append(path)
        if len(saves) == 3:
            raise KeyboardInterrupt
        save(allocator, path)

    live = io.BufferedReader(io.BytesIO(b"item,Ann,Bo\nbike,9,7\nlamp,4,3\ntent,8,8\n"))
    monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=live))
    monkeypatch.setattr(Allocator, "save", interrupted)
    stopped = json.loads(cli(line, "--data", "-").out)
    assert sorted(stopped["items"] + stopped["waiting"]) == ["bike", "lamp"]
    finished = cli(line, "--finish").json
    assert (finished["items"], finished["waiting"]) == (stopped["waiting"], [])


def test_nothing_joins_or_follows_a_finish():
    allocator = Allocator(2, "Deferred", waiting=0)
    with pytest.raises(ValueError, match="No agent can join"):
        allocator.add_agent()
    assert allocator.decide([1, 2]).item == 1
    assert allocator.finish() == []
    with pytest.raises(ValueError, match="is finished"):
        allocator.decide([1, 2])


def test_the_hunter_follows_recipients_whatever_their_slots():
    items = []
    for slots in ([0] * 40, [t % 3 for t in range(40)]):
        env = make("Deferred", n_agents=3, adversary="hunter")
        env.reset(seed=0)
        split = env.unwrapped.layout.split
        items.append([split(env.step(3 * slot + t % 2)[0])["values"][slot] for t, slot in enumerate(slots)])
    assert all((np.array(own[22:28]) == 0).sum(axis=1).tolist() == [1] * 6 for own in items)  # the tactic of that spell


def test_a_stored_storeroom_goes_on():
    stored, fresh = (
        Allocator.load(STORED / "allocator-deferred-v2.json"),
        Allocator(["Ann", "Bo"], "Deferred", "vertex"),
    )
    for label, values in (("rice", [3, 1]), ("oil", [2, 2]), ("tea", [0, 5])):
        fresh.decide(values, label=label)
    assert json.loads((STORED / "allocator-deferred-v2.json").read_text())["version"] == 2
    assert [stored.decide([1, 2]), *stored.finish()] == [fresh.decide([1, 2]), *fresh.finish()]
