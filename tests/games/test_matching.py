"""Matching, against its definition: a gap is what she would lack on average, were the round completed at random."""

import itertools
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import fairgym
from fairgym import audit
from fairgym.games.assignment import assign, assigned_worth, place_first, working_size
from fairgym_agents import Allocator, make_policy, shielded
from fairgym_agents.factory import fits
from fairgym_agents.rules import RULES
from fairgym_experiments import compare, exploit
from support import DISCOUNTED, MEMORIES, actions_of, make, make_vec, play, reference, slow, with_absences

seeds = st.integers(0, 2**32)
SIZES = [((1, 1, 1), 2), ((2, 0, 1), 3), ((1, 1, 0), 4)]  # capacities, and the most items


def slots_of(capacities, items):
    """The owner of each slot. Nobody is the last."""
    own = [i for i, c in enumerate(capacities) if reference.present(items, i) for _ in range(c)]
    return own + [len(capacities)] * (len(items) - len(own))


def completions(capacities, items, placed):
    left = slots_of(capacities, items)
    for action in placed:
        left.remove(action)
    return [[*placed, *rest] for rest in itertools.permutations(left, len(items) - len(placed))]


def received(items, actions, i):
    return sum(row[i] or 0 for row, action in zip(items, actions, strict=True) if action == i)


def mean_received(capacities, items, placed, i):
    ways = completions(capacities, items, placed)
    return Fraction(sum(received(items, way, i) for way in ways)) / len(ways)


def exact_state(capacities, memory, history):
    """The gaps and the scales. The last round of `history` may be placed only in part."""
    gaps, scales, weights = [], [], reference.weights(memory, len(history))
    for i in range(len(capacities)):
        lacking = (mean_received(capacities, x, [], i) - mean_received(capacities, x, a, i) for x, a in history)
        gaps.append(sum(weight * one for weight, one in zip(weights, lacking, strict=True)))
        scales.append(max((row[i] or 0 for items, _ in history for row in items), default=0))
    return np.array(gaps, dtype=float), np.array(scales, dtype=float)


def signed(gaps, scales):
    return np.divide(gaps, scales, out=0 * gaps, where=scales > 0)


def random_stream(seed, capacities, k, absences, rounds=7):
    rng, n = np.random.default_rng(seed), len(capacities)
    values = rng.integers(0, 5, (rounds, k, n)) * rng.integers(1, 2 + np.arange(rounds))[:, None, None] / 4
    if absences:
        values = with_absences(values, seed)
        values[..., 0] = np.nan_to_num(values[..., 0])
        values[::2, -1, 1] = np.where(np.isnan(values[::2, 0, 1]), np.nan, 0)
    return fairgym.Stream(values, on_offer=np.arange(k) < rng.integers(1, k + 1, (rounds, 1)), absences=absences)


def rounds_of(stream):
    return [reference.exact(table[own]) for table, own in zip(stream.values, stream.on_offer, strict=True)]


def test_the_worked_example():
    env = make("Matching", data=[[[6, 3, 0], [3, 3, 9]]])
    blocks = env.unwrapped.layout.split(env.reset()[0])
    assert blocks["items_left"] == 2 and blocks["slots_left"].tolist() == [1, 1, 1, 0]
    for action, gaps, ended in ((0, [-3, 0.5, -1.5], False), (1, [-3, -1, 3], True)):
        observation, _, _, truncated, info = env.step(action)
        assert env.unwrapped.layout.split(observation)["gaps"].tolist() == gaps
        assert info["round_ended"] == truncated == ended
    assert env.unwrapped.deficits == pytest.approx([0, 0, 1 / 3])


@pytest.mark.parametrize("absences", [False, True])
@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize(("capacities", "k"), SIZES, ids=str)
def test_every_step_agrees_with_the_definition(capacities, k, memory, absences):
    stream, rng = random_stream(k, capacities, k, absences), np.random.default_rng(0)
    env = make("Matching", data=stream, capacities=capacities, memory=memory, reward="welfare-regret")
    for _ in range(2):  # the second episode must not feel the first
        observation, history, spreads = env.reset()[0], [], []
        for items in rounds_of(stream):
            placed, regret, left = [], 0.0, slots_of(capacities, items)
            spreads.append(0)
            while len(placed) < len(items):
                blocks = env.unwrapped.layout.split(observation)
                assert blocks["slots_left"].tolist() == [left.count(action) for action in range(4)]
                assert env.unwrapped.action_masks().tolist() == [action in left for action in range(4)]
                assert blocks["items_left"] == len(items) - len(placed)
                assert blocks["values"][0].tolist() == [value or 0 for value in items[len(placed)]]
                for action in set(left):
                    after = signed(*exact_state(capacities, memory, [*history, (items, [*placed, action])]))
                    shown = np.where(np.arange(3) == action, blocks["if_received"], blocks["if_missed"])
                    np.testing.assert_allclose(shown, after, rtol=1e-6, atol=1e-9)
                spreads[-1] += max(left.count(i) for i in range(3)) / len(left)
                asked = int(rng.integers(4))
                observation, reward, _, _, info = env.step(asked)
                placed.append(next(one % 4 for one in range(asked, asked + 4) if one % 4 in left))
                left.remove(placed[-1])
                assert (info["replaced"], info["round_ended"]) == (placed[-1] != asked, len(placed) == len(items))
                gaps, scales = exact_state(capacities, memory, [*history, (items, placed)])
                np.testing.assert_allclose(env.unwrapped.deficits, signed(gaps, scales).clip(0), atol=1e-12)
                np.testing.assert_allclose(env.unwrapped.layout.split(observation)["gaps"], gaps, rtol=1e-6, atol=1e-9)
                regret += env.unwrapped.engine.best_welfares()[0] - info["welfare"]
                assert -1 <= reward <= 0
            history.append((items, placed))
            welfares = [
                sum(received(items, way, i) for i in range(3)) for way in [placed, *completions(capacities, items, [])]
            ]
            assert regret == pytest.approx(float(max(welfares) - welfares[0]), abs=1e-12)
            if "window" not in memory:
                share_sum = np.square(reference.weights(memory, len(history))) @ spreads
                p = np.log(6)
                assert info["bound"] == pytest.approx(
                    3 ** (0.5 / p) * (4 * p * p + 2 * np.e**0.5 * p * share_sum) ** 0.5
                )


def test_with_one_item_the_gaps_are_those_of_proportional():
    data, actions = np.random.default_rng(0).random((30, 4)), np.random.default_rng(1).integers(4, size=30)
    gaps = []
    for env in (make("Matching", data=data, n_items=1), make("Proportional", data=data)):
        env.reset()
        gaps.append([env.unwrapped.layout.split(env.step(action)[0])["gaps"] for action in actions])
    np.testing.assert_array_equal(*gaps)


@given(st.sampled_from(SIZES), seeds, st.sampled_from(DISCOUNTED), st.booleans())
def test_weighted_local_balance(size, seed, memory, absences):
    env = make(
        "Matching",
        capacities=[max(1, c) if absences else c for c in size[0]],
        n_items=size[1],
        memory=memory,
        absences=absences,
    )
    assert fairgym.check_local_balance(env, episodes=6, rounds=5, seed=seed) is None


def test_the_check_notices_too_small_a_constant():
    assert fairgym.check_local_balance(make("Matching"), sigma2=0.5).needed_sigma2 > 0.5


@given(
    st.sampled_from(SIZES),
    seeds,
    st.sampled_from(DISCOUNTED),
    st.booleans(),
    st.sampled_from(["potential", "utilitarian"]),
)
def test_the_potential_stays_in_its_envelope_under_the_rule_and_the_shield(size, seed, memory, absences, name):
    values = random_stream(seed, *size, absences, rounds=60).values * [1, 1e-2, 1e-3]
    values += 0 * values[:, :1]  # an agent who is absent lacks the round's blank rows too
    env = make("Matching", data=values, absences=absences, capacities=size[0], memory=memory, p=1)
    for *_, info in play(env, make_policy(name, env) if name == "potential" else shielded(name, env)):
        assert info["max_deficit"] ** 2 <= env.unwrapped.potential <= info["bound"] ** 2 * (1 + 1e-9)


@given(st.sampled_from(SIZES), seeds, st.booleans())
def test_utilitarian_equals_a_search_of_all_assignments(size, seed, absences):
    stream = random_stream(seed, *size, absences)
    env = make("Matching", data=stream, capacities=size[0])
    actions = iter(actions_of(env, make_policy("utilitarian", env)))
    for items in rounds_of(stream):
        ways = [list(itertools.islice(actions, len(items))), *completions(size[0], items, [])]
        welfares = [sum(received(items, way, i) for i in range(3)) for way in ways]
        assert welfares[0] == max(welfares) and ways[0] in ways[1:]


@settings(max_examples=500)
@given(seeds)
def test_the_engines_best_assignment_is_scipys(seed):
    rng = np.random.default_rng(seed)
    k, n = rng.integers(1, 9, 2)
    values, slots = rng.random((k, n)).round(1) * rng.random(n), np.r_[rng.integers(0, 3, n), 0.0]
    slots[-1] = max(0, k - slots.sum())
    assign(values.ravel(), k, n, slots, work := np.zeros(working_size(k, n)))
    for left in range(k, 0, -1):  # and it stays the best, whoever gets each item
        table = np.pad(values[-left:], ((0, 0), (0, 1))).repeat(slots.astype(int), axis=1)
        found = assigned_worth(values[-left:].ravel(), left, n, work)
        assert found == pytest.approx(table[linear_sum_assignment(table, maximize=True)].sum())
        slots[taken := rng.choice(np.flatnonzero(slots))] -= 1
        place_first(values[-left:].ravel(), left, n, taken, work)


def test_dual_follows_the_best_assignment_at_its_prices():
    stream, prices = random_stream(3, (1, 1, 1), 2, False, rounds=20), np.zeros(3)
    env = make("Matching", data=stream.values)
    steps = list(play(env, make_policy("dual", env)))
    for t, ((observation, first, *_), _) in enumerate(zip(steps[::2], steps[1::2], strict=True), start=1):
        blocks = {name: block.astype(float) for name, block in env.unwrapped.layout.split(observation).items()}
        sizes = np.maximum(blocks["scale"], blocks["values"].max(axis=0))
        errors = 1 + signed(blocks["gaps"], sizes)
        prices = (prices + 0.05 * errors / t**0.5).clip(0)
        scores = blocks["values"] * (1 / sizes.max() + signed((prices + 0.2 * errors).clip(0), sizes))
        totals = {way: scores[0, way[0]] + scores[1, way[1]] for way in itertools.permutations(range(3), 2)}
        assert max(total for way, total in totals.items() if way[0] == first) == pytest.approx(max(totals.values()))


@pytest.mark.parametrize("rule", [name for name in RULES if fits(name, "Matching", {})])
def test_a_rule_chooses_among_the_slots_left(rule):
    for capacities, k, absences in (((2, 0, 1), 4, False), ((1, 1, 1), 4, True)):
        env = make("Matching", data=random_stream(1, capacities, k, absences), capacities=capacities)
        for observation, action, _, info in play(env, make_policy(rule, env)):
            assert not info["replaced"]
            if rule not in ("potential", "minmax", "priced", "softmax", "random", "utilitarian", "dual"):
                assert (action == 3) == (not env.unwrapped.layout.split(observation)["slots_left"][:3].any())


@pytest.mark.parametrize("rule", ["benade", "lookahead", "barrier", "approval", "ppo-planner"])
def test_a_rule_with_no_reading_refuses_the_game(rule):
    assert not fits(rule, "Matching", {"n_items": 1, "forecast": 2})


@pytest.mark.parametrize(("capacities", "k"), SIZES, ids=str)
def test_the_ceiling_is_the_most_that_one_round_can_add(capacities, k):
    rises = [0]
    for column, i in itertools.product(itertools.product((0, 1), repeat=k), range(3)):
        items = [[value] * 3 for value in column]
        rises.append(
            mean_received(capacities, items, [], i)
            - min(received(items, way, i) for way in completions(capacities, items, []))
        )
    game = make("Matching", capacities=capacities, n_items=k).unwrapped.settings.game
    assert game.spec.fastest_rise == pytest.approx(float(max(rises)))


def test_random_adversaries_draw_each_item_and_the_others_only_the_first():
    for adversary, later in (("identical", True), ("skewed", True), ("pressure", False)):
        env = make("Matching", adversary=adversary)
        first, second = env.unwrapped.layout.split(env.reset(seed=0)[0])["values"]
        assert first.all() and second.any() == later and (first != second).all()


def test_a_batch_and_a_copy_play_as_one_environment_does():
    arguments = {"adversary": "skewed", "capacities": {"Ann": 2, "Bo": 1}, "n_items": 4, "horizon": 3}
    env, envs = make("Matching", **arguments), make_vec("Matching", 2, **arguments)
    env.reset(seed=1), envs.reset(seed=0)
    for step in range(12):
        env = pickle.loads(pickle.dumps(env))
        observation, _, _, truncated, _ = env.step(0)
        np.testing.assert_array_equal(observation, envs.step(np.zeros(2, int))[0][1])
        assert truncated == (step == 11)
    assert env.unwrapped.settings.action_names == ["Ann", "Bo", "nobody"]


LONG = "round,item,agent,value\nMon,a,Ann,6\nMon,a,Bo,3\nMon,b,Ann,3\nMon,b,Bo,4\nMon,c,Bo,1\nTue,d,Ann,2\nTue,d,Bo,5\n"
WIDE = "day,task,Ann,Bo\nMon,a,6,3\nMon,b,3,4\nMon,c,0,1\nTue,d,2,5\n"


@pytest.mark.parametrize(
    ("text", "flags", "labels"),
    [
        (LONG, "--missing zero", ["Mon", "Tue"]),
        (WIDE, "--columns round=day", ["Mon", "Tue"]),
        (WIDE, "--columns round=day,item=task --n-items 5", ["Mon", "Tue"]),
        (WIDE, "--ignore day --n-items 3", ["1", "2"]),
    ],
)
def test_each_form_of_data_gets_the_same_decisions(cli, tmp_path, text, flags, labels):
    (path := tmp_path / "tasks.csv").write_text(text)
    first, second = labels
    expected = f"round,decision\n{first} / a,Ann\n{first} / b,Bo\n{first} / c,nobody\n{second} / d,Bo\n"
    assert cli(f"allocate --env Matching --policy utilitarian {flags} --data", path).out == expected
    assert cli(f"allocate --env Matching --policy utilitarian --json {flags} --data", path).json["actions"] == [
        0,
        1,
        None,
        1,
    ]


def test_a_game_of_single_items_takes_them_one_by_one(tmp_path):
    (path := tmp_path / "tasks.csv").write_text(LONG)
    stream = make("Proportional", data=path).unwrapped.settings.stream
    assert stream.values.tolist() == [[6, 3], [3, 4], [0, 1], [2, 5]] and stream.rounds[-1] == "Tue / d"


def test_an_allocator_takes_a_rounds_table(tmp_path):
    allocator = Allocator(["Ann", "Bo"], "Matching", "utilitarian", n_items=3, capacities={"Bo": 1, "Ann": 1})
    assert allocator.decide(pd.DataFrame({"Bo": [3, 4, 1], "Ann": [6, 3, 0]})) == [0, 1, None]
    allocator.save(tmp_path / "state")
    allocator = Allocator.load(tmp_path / "state")
    assert allocator.decide({"Ann": 2, "Bo": 5}) == [1] and allocator.decide({"Ann": [1, 2], "Bo": [2, 1]}) == [1, 0]
    assert allocator.shares == pytest.approx([8 / 14, 11 / 16])
    with pytest.raises(ValueError, match="4 items in round 4, but n_items is 3"):
        allocator.decide(np.ones((4, 2)))
    assert allocator.rounds == 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"capacities": [1, -1]}, "A capacity is -1. Give a whole number"),
        ({"capacities": [1, 1.5]}, "A capacity is 1.5"),
        ({"capacities": [1, float("inf")]}, "A capacity is inf"),
        ({"capacities": "two"}, "A capacity is 'two'"),
        ({"capacities": [0, 0]}, "All capacities are 0"),
        ({"capacities": [1, 1], "n_agents": 3}, "2 capacities, but 3 agents"),
        ({"capacities": 10**7}, "A capacity is 10,000,000, above the limit"),
        ({"entitlements": [1, 2]}, "no entitlements. Leave them out, or give capacities"),
        ({"n_items": 0}, "n_items must be"),
        ({"n_items": 1001}, "n_items is 1,001, above the limit"),
        ({"n_items": 1000, "n_agents": 1001}, "n_items times the number of agents"),
        ({"n_items": 2, "data": np.ones((2, 3, 2))}, "round '1' has 3 items, but n_items is 2"),
        ({"capacities": {"Ann": 1, "nobody": 1}}, "Rename that agent"),
    ],
)
def test_bad_input_names_cause_and_cure(arguments, words):
    with pytest.raises(ValueError, match=words):
        make("Matching", **arguments)


def test_the_bound_in_hindsight_lies_above_every_play_and_meets_known_cases():
    stream, capacities = random_stream(5, (1, 1, 1), 2, True, rounds=4), (1, 1, 1)
    rounds, plays = rounds_of(stream), []
    for ways in itertools.product(*(set(map(tuple, completions(capacities, items, []))) for items in rounds)):
        history = list(zip(rounds, ways, strict=True))
        welfare = sum(received(items, way, i) for items, way in history for i in range(3))
        plays.append((signed(*exact_state(capacities, "full", history)).max(), float(welfare)))
    deficits, welfares = np.array(plays).T
    for budget in (0.1, 0.5, 10):
        bounds = [
            audit.hindsight_welfare(stream, budget, game="Matching", every_round=every) for every in (True, False)
        ]
        assert (
            welfares[deficits <= budget].max(initial=0) / welfares.max() <= bounds[1] + 1e-9
            and bounds[0] <= bounds[1] + 1e-9
        )
    assert bounds == pytest.approx([1, 1])
    items = np.random.default_rng(0).random((12, 3)) * [1, 0.5, 0.2]
    for every in (False, True):
        alone = audit.hindsight_welfare(items, 0.3, every_round=every, memory="geometric:0.9")
        matched = audit.hindsight_welfare(
            items, 0.3, every_round=every, memory="geometric:0.9", game="Matching", n_items=1
        )
        assert matched == pytest.approx(alone) and alone < 0.99


@pytest.mark.parametrize("oblivious", [slow(False), slow(True)])
def test_the_attacks_choose_all_items(oblivious, tmp_path):
    policy = "random" if oblivious else "utilitarian"
    attack = exploit(policy, "Matching", peak=True, horizon=12, effort=0.02, oblivious=oblivious)
    assert np.shape(attack.stream)[1:] == (2, 4) and attack.peak_deficit > (1 if oblivious else 12 / 4)
    if not oblivious:  # with one item a round, no deficit could pass a quarter of the rounds
        (row,) = compare("Matching", policies=[policy], data=np.array(attack.stream))
        assert row["peak_deficit"] == pytest.approx(attack.peak_deficit) and row["peak_deficit"] <= row["ceiling"]


@pytest.mark.slow
def test_shielded_dual_delivers_most_of_the_welfare():
    (row,) = compare("Matching", policies=["dual"], adversaries=["skewed"], budget=1, horizon=128, episodes=64)
    assert row["welfare"] >= 0.92 and row["peak_deficit"] <= 1.1
