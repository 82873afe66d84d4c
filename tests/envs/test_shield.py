import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings
from hypothesis import strategies as st

import fairgym
from fairgym import Shield, Stream
from fairgym_agents import make_policy, shielded
from fairgym_experiments import compare
from support import (
    ADVERSARIES,
    DISCOUNTED,
    GAMES,
    PUBLIC,
    at_once,
    make,
    make_vec,
    random_data,
    reference,
    under_each,
)


def most_harmful(env):
    """The allowed action that leaves the largest deficits."""
    allowed = np.flatnonzero(env.action_masks())
    fork = env.unwrapped.engine.fork(np.zeros(len(allowed), dtype=int))
    fork.step(allowed)
    return allowed[(fork.deficits() ** 8).sum(axis=1).argmax()]


@pytest.mark.parametrize(("game", "memory"), under_each(GAMES, DISCOUNTED))
@settings(max_examples=8)
@given(
    seed=st.integers(0, 999),
    n=st.integers(2, 4),
    adversary=st.sampled_from(ADVERSARIES),
    hostile=st.sampled_from([most_harmful, lambda env: 0]),
    p=st.sampled_from([None, 1, 30]),
    budget=st.sampled_from([None, None, 0, 2]),
)
def test_no_policy_exceeds_the_bound_and_the_mask_is_never_empty(game, memory, seed, n, adversary, hostile, p, budget):
    env = Shield(make(game, n_agents=n, memory=memory.replace("0.75", "0.99"), adversary=adversary, p=p), budget)
    env.reset(seed=seed)
    for _ in range(150):
        assert env.action_masks().any()
        info = env.step(hostile(env))[4]
        assert info["max_deficit"] <= info["bound"]


@pytest.mark.parametrize("budget", [None, 0.75])
@pytest.mark.parametrize("game", [game for game in GAMES if game != "Matching"])  # whose rounds have several steps
def test_masks_and_replacements_follow_the_definition(game, budget):
    data = np.maximum(random_data(game, 0, 8), 0.75).clip(max=1).repeat(4, axis=0)
    if game in PUBLIC:  # the outcome that is asked for is worth nothing, so that the shield must act
        data[:, 0] = 0
    env, history, overrides = Shield(make(game, data=data, p=1, **at_once(game)), budget), [], 0
    observation, rule = env.reset()[0], make_policy("potential", env)
    for t, values in enumerate(reference.exact(data), start=1):
        after = [reference.deficits(game, 3, "full", [*history, (values, a)]) for a in range(len(values))]
        psi = np.array([reference.psi(game, 3, z, p=1) for z in after])
        m, sigma2, _ = reference.constants(game, 3)
        allowed = psi <= m * sigma2 * (4 + 2 * math.sqrt(math.e) * t * (reference.definition(game).spread or 1 / 3))
        allowed &= [budget is None or max(z) <= budget for z in after]
        if not allowed.any():
            allowed[rule.predict(observation)[0]] = True
        assert env.action_masks().tolist() == allowed.tolist()
        observation, *_, info = env.step(0)
        taken = int(env.unwrapped.layout.split(observation)["last_action"].argmax())
        assert info["overridden"] is (not allowed[0]) and allowed[taken]
        assert taken == 0 if allowed[0] else psi[taken] == pytest.approx(psi[allowed].min(), rel=1e-12)
        history.append((values, taken))
        overrides += info["overridden"]
    assert overrides


@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_vector_shield_equals_single_shields(mode):
    arguments = {"horizon": 7, "adversary": "uniform"}
    native = Shield(make_vec("EnvyFree", 3, autoreset_mode=mode, **arguments), 1)
    singles = gym.vector.SyncVectorEnv([lambda: Shield(make("EnvyFree", **arguments), 1)] * 3, autoreset_mode=mode)
    native.reset(seed=0), singles.reset(seed=0)
    for _ in range(7 if mode is AutoresetMode.DISABLED else 20):
        np.testing.assert_array_equal(native.action_masks(), singles.call("action_masks"))
        (*ours, info), (*theirs, expected) = native.step([0, 0, 1]), singles.step([0, 0, 1])
        np.testing.assert_equal(ours, theirs)
        np.testing.assert_equal(info["overridden"], expected.get("final_info", expected)["overridden"])


def test_the_shield_is_a_proper_wrapper():
    env = Shield(make("Proportional"), budget=1)
    assert isinstance(env, Shield) and isinstance(gym.make(env.spec), Shield)
    with pytest.warns(UserWarning, match="different from the unwrapped"):
        check_env(env, skip_render_check=True)
    for guarded, action in ((env, 4), (Shield(make_vec("Proportional", 1)), [-1])):
        guarded.reset()
        with pytest.raises(ValueError, match="out of range"):
            guarded.step(action)
    with pytest.raises(ValueError, match="cannot reach a fairgym game"):
        Shield(gym.make("CartPole-v1"))
    with pytest.raises(ValueError, match="budget must"):
        Shield(make("Proportional"), -1)


def test_an_outcome_that_is_not_on_offer_is_replaced():
    env = Shield(make("PublicDecision", data=Stream(np.ones((1, 2, 2)), on_offer=[[0, 1]])))
    env.reset()
    assert env.step(0)[4]["overridden"]


def test_under_a_window_it_needs_a_budget():
    env = make("Proportional", memory="window:3")
    for making in (lambda: Shield(env), lambda: shielded("random", env), lambda: compare(env, shield=True)):
        with pytest.raises(ValueError, match="guards nothing"):
            making()
    assert Shield(env, budget=1).reset(seed=0)[1]["bound"] == np.inf


def test_compare_plays_behind_the_shield(cli):
    line = "compare --json --policies utilitarian --adversaries identical"
    bare, shielded, budgeted = (cli(line, *flags).json[0] for flags in ([], ["--shield"], ["--budget", "2"]))
    assert bare["peak_deficit"] > bare["bound"] > shielded["peak_deficit"] > 10
    assert budgeted["peak_deficit"] < 3  # the budget is best effort: an item can leave no action within it


def test_a_budget_allows_no_action_that_rounding_could_carry_past_it():
    env = fairgym.Shield(make("BoundedProportional", data=[[0.5 + 1.8e-9, 0.1]], slack=0.25), budget=0.25)
    env.reset()
    assert env.action_masks().tolist() == [True, False]
