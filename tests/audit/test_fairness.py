"""The measures of fair reinforcement learning, the rewards that follow them, and the block `utilities`."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fairgym
from fairgym.audit import alpha_fair, generalized_gini, jain_index
from fairgym_agents import Allocator, as_policy
from fairgym_experiments import compare, exploit
from support import make, random_data, with_absences

utilities = st.lists(st.fractions(0, 100, max_denominator=8), min_size=2, max_size=7)
alphas = st.sampled_from([0, 0.3, 1, 1.0001, 2, 40, math.inf])


def test_the_worked_example():
    assert generalized_gini([4, 1, 2]) == Fraction(12, 7) and jain_index([1, 2, 4]) == Fraction(7, 9)
    means = [alpha_fair([1, 2, 4], alpha) for alpha in (0, 1, 2, math.inf)]
    assert means == pytest.approx([7 / 3, 2, 12 / 7, 1]) and alpha_fair([1, 2, 4]) == means[1]
    assert (jain_index([0, 0]), alpha_fair([0, 5]), alpha_fair([0, 4], 0.5)) == (1, 0, pytest.approx(1))
    assert alpha_fair([1e-200, 1e200], 30) == pytest.approx(1e-200 * 2 ** (1 / 29)) and jain_index([1e200, 1e200]) == 1


@given(utilities, st.fractions(0, Fraction(1, 2)), alphas, st.randoms())
def test_no_measure_falls_when_a_richer_agent_gives_to_a_poorer_one(before, part, alpha, random):
    poor, rich = sorted(random.sample(range(len(before)), 2), key=before.__getitem__)
    after, gift = list(before), part * (before[rich] - before[poor])
    after[poor], after[rich] = before[poor] + gift, before[rich] - gift
    assert generalized_gini(after) >= generalized_gini(before) and jain_index(after) >= jain_index(before)
    assert alpha_fair(after, alpha) >= alpha_fair(before, alpha) * (1 - 1e-12)


@pytest.mark.parametrize(
    "call", [lambda: jain_index([]), lambda: generalized_gini([1, -1]), lambda: alpha_fair([1], -1)]
)
def test_bad_input_is_refused(call):
    with pytest.raises(ValueError):
        call()


@pytest.mark.parametrize("game", ["Proportional", "PublicDecision", "Matching"])
@pytest.mark.parametrize("shown", [False, True])
def test_the_rewards_sum_to_the_measures_and_the_block_shows_their_utilities(game, shown):
    data = with_absences(random_data("Proportional" if game == "Proportional" else "PublicDecision", 0, k=2), 1)
    data[:3, ..., 2], data[:3, ..., 0], weights = np.nan, 1, np.array([2, 1, 1])
    own = {"capacities" if game == "Matching" else "entitlements": weights}
    env = make(game, data=data, absences=True, utilities=shown, reward=["ggf", "alpha-fair", "utilities"], **own)
    present, steps = fairgym.Stream(data, absences=True).present.cumsum(axis=0), 1 + (game == "Matching")
    env.reset()
    paid, rng = 0, np.random.default_rng(0)
    for step in range(len(data) * steps):
        observation, reward, *_ = env.step(rng.integers(env.action_space.n))
        paid, t = paid + reward, step // steps
        fair = paid[2:] / (3 * weights / 4) * (t + 1) / present[t].clip(1)
        counted = fair[present[t] > 0]
        assert paid[:2] == pytest.approx([generalized_gini(counted), alpha_fair(counted)])
        blocks = env.unwrapped.layout.split(observation)
        assert blocks["utilities"] == pytest.approx(fair) if shown else "utilities" not in blocks


def test_a_comparison_has_the_measures_and_chores_have_none():
    data, names = [[4, 1], [2, None], [None, 3], [1, 2]], ["generalized_gini", "alpha_fair", "jain_index"]
    (row,) = compare(policies=["utilitarian"], data=data, absences=True, entitlements=[3, 1], measures=names)
    fair = [6 / 1.5 * 4 / 3, 5 / 0.5 * 4 / 3]
    assert [row[name] for name in names] == pytest.approx([generalized_gini(fair), alpha_fair(fair), jain_index(fair)])
    assert compare("Chores", policies=["potential"], data=[[1, 2]], measures=names)[0]["jain_index"] is None
    with pytest.raises(ValueError, match="measures goods"):
        make("Chores", reward="ggf")


def test_the_block_travels_with_a_policy():
    env, data = make("Proportional", utilities=True), random_data("Proportional", 3, n=4) + 0.25
    block = env.unwrapped.layout.slices["utilities"]
    poorest, totals, expected = as_policy(lambda seen: -seen[:, block], env), np.zeros(4), []
    for item in data:
        expected.append(int(totals.argmin()))
        totals[expected[-1]] += item[expected[-1]]
    assert list(map(Allocator(4, policy=poorest).decide, data)) == expected
    rows = [
        compare(policies=[poorest], data=data, measures=["least_utility"], **own)[0]
        for own in ({}, {"utilities": True})
    ]
    assert rows[0] == rows[1] and rows[0]["least_utility"] == totals.min()
    assert exploit(poorest, "Proportional", peak=True, horizon=6, effort=0.001).peak_deficit > 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Loading")
@pytest.mark.parametrize("wrap", [lambda env: env, fairgym.ScaledObservation])
def test_it_travels_with_a_model_and_its_zip(wrap, tmp_path):
    from stable_baselines3 import PPO

    (model := PPO("MlpPolicy", wrap(make("Proportional", utilities=True, reward="ggf")), seed=0)).save(
        tmp_path / "m.zip"
    )
    policies = {"model": model, "zip": tmp_path / "m.zip", "loaded": PPO.load(tmp_path / "m.zip")}
    rows = [
        row
        for own in ({}, {"utilities": True})
        for row in compare(policies=policies, adversaries=["pressure"], horizon=20, **own)
    ]
    assert len(rows) == 6 and len({round(row["mean_deficit"], 9) for row in rows}) == 1
