"""Unequal entitlements, and chores. test_games.py and test_rules.py hold both to the exact reference."""

import pickle
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fairgym
from fairgym import Shield, Stream, audit
from fairgym_agents import Allocator, make_policy
from fairgym_experiments import compare
from support import (
    ADVERSARIES,
    DISCOUNTED,
    ENTITLED,
    MEMORIES,
    PUBLIC,
    WITH_LOTTERY,
    actions_of,
    equals,
    make,
    play,
    random_data,
    reference,
)
from support.own import Twin

uneven = st.lists(st.sampled_from([1, 2, 7, 100, 1000]), min_size=2, max_size=4)
KINDS = ["Proportional", "PublicDecision", "EnvyFree", "Chores"]  # a bounded game computes as its unbounded one


@pytest.mark.parametrize("game", ENTITLED)
@pytest.mark.parametrize("memory", MEMORIES[::2])
def test_equal_entitlements_change_nothing(game, memory):
    plain, equal = (
        make(game, n_agents=3, memory=memory, horizon=60, entitlements=w) for w in (equals(game, 3), [0.1] * 3)
    )
    steps = (play(env, make_policy("potential", env), 2) for env in (plain, equal))
    for (observation, *then), (longer, *now) in zip(*steps, strict=True):
        blocks = plain.unwrapped.layout.split(observation), equal.unwrapped.layout.split(longer)
        assert then == now and all((block == blocks[1][name]).all() for name, block in blocks[0].items())
        assert [name for name in blocks[1] if name in blocks[0]] == list(blocks[0])
        assert blocks[1].keys() == {*blocks[0], "entitlements"}


# A lottery has other weights, and a group's scale is irrational. Those games have tests of their own.
@pytest.mark.parametrize("game", [game for game in ENTITLED if game not in (*WITH_LOTTERY, "GroupProportional")])
@given(seed=st.integers(0, 2**32), weights=uneven, memory=st.sampled_from(DISCOUNTED[:2]))
def test_weighted_local_balance_holds_exactly(game, seed, weights, memory):
    n, w, rng = len(weights), reference.shares(weights), np.random.default_rng(seed)
    *rounds, values = reference.exact(random_data(game, seed, rounds=6, n=n, k=n))
    history, sigma2 = [(x, int(rng.integers(n))) for x in rounds], reference.definition(game).sigma2
    actions = [max(range(n), key=lambda a, i=i: values[a][i]) if game in PUBLIC else i for i in range(n)]
    after = [reference.deficits(game, weights, memory, [*history, (values, action)]) for action in actions]
    for q, requirement in enumerate(reference.requirements(game, n)):
        now = reference.deficits(game, weights, memory, history)[q] * reference.gamma(memory, len(history))
        # The witness: each action's own move of the gap, in the largest scale that the round can bring.
        moves = [reference.gap_and_scale(game, weights, "full", [(values, a)], requirement)[0] for a in actions]
        if game in PUBLIC:  # as if only her own favourite gave her anything
            moves = [values[actions[q]][q] * (w[q] - (k == q)) for k in range(n)]
        scale = max(reference.definition(game).scale([*history, (values, a)], *requirement) for a in range(n))
        shifts = [Fraction(move) / (scale or 1) for move in moves]
        assert all(z[q] <= max(now + shift, 0) for z, shift in zip(after, shifts, strict=True))
        assert np.dot(w, shifts) <= 0 and max(np.square(shifts)) <= sigma2
        assert np.dot(w, np.square(shifts)) <= sigma2 * max(w)


@pytest.mark.parametrize("game", KINDS)
@settings(max_examples=20)
@given(
    seed=st.integers(0, 999),
    weights=uneven,
    memory=st.sampled_from(DISCOUNTED),
    adversary=st.sampled_from(ADVERSARIES),
    hostile=st.sampled_from([None, 0, 1]),
)
def test_no_deficit_passes_the_bound_under_the_rule_or_behind_the_shield(
    game, seed, weights, memory, adversary, hostile
):
    env = make(game, entitlements=weights, memory=memory, adversary=adversary)
    env, rule = env if hostile is None else Shield(env), make_policy("potential", env)
    observation = env.reset(seed=seed)[0]
    for _ in range(200):
        observation, *_, info = env.step(rule.predict(observation)[0] if hostile is None else hostile)
        assert info["max_deficit"] <= info["bound"]


@pytest.mark.parametrize("game", KINDS)
@pytest.mark.slow
def test_the_checker_and_the_search_weigh_too(game):
    env = make(game, entitlements=[1000, 30, 1])
    assert fairgym.check_local_balance(env) is None and fairgym.check_local_balance(env, sigma2=0.9) is not None
    attack = {"adversaries": ["best-response"], "entitlements": [1000, 1], "horizon": 96, "effort": 0.1}
    rule, unfair = compare(game, policies=["potential", "utilitarian"], **attack)
    assert rule["peak_deficit"] <= rule["proved_bound"] < unfair["peak_deficit"] and rule["policy"] == "potential"


def test_the_chores_of_the_manual():
    env = make("Chores", data=[(4, 2), (1, 2), (6, 1)])
    env.reset()
    steps = [(env.step(action)[4]["welfare"], *env.unwrapped.deficits) for action in (0, 0, 1)]
    assert steps == [(-4, 0.5, 0), (-1, 0.625, 0), (-1, 0, 0)]
    for data, share in (([(4, 2), (1, 2)], 0.5), ([(0, 2)], 1), ([(2, 0)], 0)):
        assert compare("Chores", policies=["round-robin"], data=data)[0]["welfare"] == share


@pytest.mark.parametrize(
    ("game", "expected"),
    [
        ("Proportional", [0.2, 0.9993, 0.6, 1]),
        ("EnvyFree", [0.5833, 0.9982, 2, 1]),
        ("PublicDecision", [0.0333, 0.9985, 0.44, 1]),
    ],
)
@pytest.mark.slow
def test_eurovision(cli, real_data, game, expected):
    line = "compare --json --policies potential,utilitarian --agents GB,ES,DE,FR --entitlements ES=3,gb=4,FR=1,DE=2"
    line += f" --env {game} --columns round=year,agent=from_country,outcome=to_country,value=total_points --data"
    rows = cli(line, real_data / "eurovision_finals.csv").json
    assert [round(row[name], 4) for row in rows for name in ("peak_deficit", "welfare")] == expected


def test_rankings_as_chores_cost_their_complement(real_data):
    stream = fairgym.load_stream(real_data / "00035-00000002.soc", agents=["voter 1", "voter 2", "voter 3"])
    setting = {"policies": ["potential", "utilitarian"], "entitlements": [2, 1, 1]}
    ranked, flipped = (compare("Chores", data=data, **setting) for data in (stream, 1 - stream.values))
    assert [row["welfare"] for row in ranked] == [row["welfare"] for row in flipped]
    rows = compare("Chores", data=stream.values, **setting)
    assert [round(row[name], 4) for row in rows for name in ("peak_deficit", "welfare")] == [0.3333, 0.8125, 0.775, 1]


def test_names_set_the_agents_and_travel(cli, tmp_path):
    env = pickle.loads(pickle.dumps(make("Proportional", entitlements={"Ann": 3, "Bo": 1}, render_mode="ansi")))
    env.reset(seed=0)
    assert "Ann" in env.render() and np.bincount(actions_of(env, make_policy("round-robin", env))).tolist() == [192, 64]
    allocator = Allocator(["Bo", "Ann"], entitlements={"Ann": 3, "Bo": 1})
    allocator.save(tmp_path / "state.json")
    loaded = Allocator.load(tmp_path / "state.json")
    assert [loaded.decide([1, 1]) for _ in range(8)].count(1) == 6
    (tmp_path / "even.csv").write_text("Ann,Bo\n" + "1,1\n" * 8)
    for game in ("Proportional", "Chores"):
        run = cli(f"allocate --env {game} --entitlements 3,1 --data", tmp_path / "even.csv")
        assert ["Ann", "75.0%", "75.0%", "0.000"] in map(str.split, run.err.splitlines())


def test_a_users_game_still_receives_its_own_argument():
    class Own(Twin):
        def __init__(self, n_agents, entitlements):
            super().__init__(n_agents)
            self.given = entitlements

    env = gym.make(fairgym.register_game(Own), entitlements="as I like")
    assert env.unwrapped.settings.game.custom.given == "as I like" and "entitlements" not in env.unwrapped.layout.shapes


@pytest.mark.parametrize(
    ("entitlements", "more", "words"),
    [
        *(([1, bad], {}, "positive and finite") for bad in (0, -1, np.nan, np.inf, "2")),
        (3, {}, "for each agent"),
        ([1, 1e-20], {}, "more even"),
        ([1, 2], {"n_agents": 3}, "2 entitlements, but 3 agents"),
        ({"Anne": 1, "Bo": 2}, {"data": Stream([[1, 1]], ["Ann", "Bo"])}, "Did you mean 'Ann'"),
        ({"a": 1, "b": 2}, {"data": Stream([[1, 1, 1]], list("abc"))}, "no value for 'c'"),
        ([1, 2], {"game": "ClassicEnvyFree"}, "takes no entitlements.*EnvyFree"),
    ],
)
def test_bad_entitlements(entitlements, more, words):
    with pytest.raises(ValueError, match=words):
        gym.make("fairgym/Proportional-v0", entitlements=entitlements, **more)


def test_what_has_no_meaning_refuses_and_is_left_out():
    unequal = make("BoundedProportional", entitlements=[2, 1])
    for env, names in ((unequal, "benade optimal minimax ppo barrier"), (make("Chores"), "nash benade ppo barrier")):
        for name in names.split():
            with pytest.raises(ValueError, match=r"entitlements|[Cc]hores"):
                make_policy(name, env)
    played = {row["policy"] for row in compare("Chores", data=[[1, 2]])}
    assert len(played) == 10 and "guarded" in played and not played & {"nash", "barrier"}


def test_audits():
    values, recipients = [[1, 1]] * 8, [0] * 6 + [1] * 2
    for judge, goods, chores in ((audit.classical_prop, 2, 2), (audit.classical_ef, 4, 4)):
        assert (judge(values, recipients), judge(values, recipients, chores=True)) == (goods, chores)
        assert judge(values, recipients, [3, 1]) == judge(values, recipients, [3, 1], chores=True) == 0
    assert (audit.classical_prop(values, recipients, [1, 3]), audit.classical_ef(values, recipients, [1, 3])) == (4, 6)
    assert audit.classical_ef([[9, 1], [1, 1], [1, 1]], [0, 0, 0], chores=True) == 3
    assert audit.classical_prop([[9, 1], [1, 1], [1, 1]], [0, 0, 0], chores=True) == 1
