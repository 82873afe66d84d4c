import numpy as np
import pytest

from fairgym_agents import make_policy
from fairgym_experiments import compare
from support import (
    ADVERSARIES,
    AT_ONCE,
    GAMES,
    PUBLIC,
    actions_of,
    as_items,
    equals,
    make,
    make_vec,
    play,
    reference,
)
from support.own import Spiteful


def rounds_of(game, adversary, horizon=400, seed=0, **arguments):
    env = make(game, adversary=adversary, horizon=horizon, **arguments)
    steps = play(env, make_policy("round-robin", env), seed)
    return np.array([env.unwrapped.layout.split(observation)["values"] for observation, *_ in steps])


@pytest.mark.parametrize(
    ("adversary", "expected"), [("lower-bound", [67, 303, 79, 383]), ("pressure", [11, 28, 17, 46])]
)
def test_break_rounds_of_the_potential_rule(adversary, expected):
    envs = [
        make("BoundedProportional", adversary=adversary, n_agents=n, slack=c, horizon=999)
        for n in (2, 4)
        for c in (1, 2)
    ]
    assert [len(actions_of(env, make_policy("potential", env))) for env in envs] == expected


@pytest.mark.parametrize("adversary", ["lower-bound", "pressure"])
@pytest.mark.parametrize("memory", ["full", "geometric:0.95", "window:12"])
@pytest.mark.parametrize("game", GAMES)
def test_adaptive_adversaries_follow_their_formulas(game, memory, adversary):
    n, level, history = 3, 1, []
    env = make(game, adversary=adversary, memory=memory, n_agents=n, entitlements=equals(game, n), **as_items(game, n))
    observation = env.reset(seed=0)[0]
    for action in [0] * 11 + [1, 2, 1, 0]:
        d = np.array(reference.signed_deficits("BoundedProportional", n, memory, history), dtype=float)
        d, worst = (-d, 1 - 1 / n) if game == "Chores" else (d, 1 / n)
        level += d.max() > level + 1e-9
        if adversary == "lower-bound":
            x = (2 * level - d) / (3 * level - d)
        else:
            x = np.ones(n) if (level - d < worst - 1e-9).sum() > 1 else (level - d + 0.5) / (level - d + 0.5).max()
        if game == "ClassicEnvyFree":
            x = np.ceil(4 * x - 0.5 - 1e-12) / 4
        values = env.unwrapped.layout.split(observation)["values"]
        np.testing.assert_allclose(values.squeeze(), np.diag(x) if game in PUBLIC else x, rtol=1e-6)
        history.append((x, action))
        observation = env.step(action)[0]
    assert level > 1


def test_random_adversaries_have_their_distributions():
    uniform, skewed, sparse, identical = (
        rounds_of("Proportional", name, 4000, n_agents=3) for name in ("uniform", "skewed", "sparse", "identical")
    )
    np.testing.assert_allclose(np.quantile(uniform, [0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.02)
    np.testing.assert_allclose(np.corrcoef(uniform.T), np.eye(3), atol=0.05)
    np.testing.assert_allclose(skewed.max(axis=0), [0.2, 0.6, 1], atol=0.005)
    np.testing.assert_allclose([(sparse > 0).mean(), sparse[sparse > 0].mean()], [0.25, 0.5], atol=0.02)
    assert not np.ptp(identical, axis=1).any() and identical.std() == pytest.approx(12**-0.5, abs=0.01)


def test_public_rounds_put_an_agents_value_on_her_own_outcome_or_fill_the_table():
    shape = {"n_agents": 3, "n_outcomes": 2}
    assert ((rounds_of("PublicDecision", "identical", **shape) > 0) == [[1, 0, 1], [0, 1, 0]]).all()
    assert rounds_of("PublicDecision", "uniform", **shape).all()


@pytest.mark.parametrize("adversary", ADVERSARIES)
def test_generated_values_snap_to_the_value_set(adversary):
    assert {10, 7} & set(rounds_of("ClassicEnvyFree", adversary, value_set=[10, 0, 7]).ravel())
    assert set(rounds_of("ClassicEnvyFree", adversary, value_set=[10, 0, 7]).ravel()) <= {0, 7, 10}


def test_mixed_draws_each_of_its_four_kinds():
    env = make_vec("Proportional", 2000)
    first = env.layout.split(env.reset(seed=0)[0])["values"]
    lower_bound, pressure = (first == np.float32(2 / 3)).all(axis=1), (first == 1).all(axis=1)
    skewed = np.ptp(first, axis=1) > 0
    np.testing.assert_allclose([lower_bound.mean(), pressure.mean(), skewed.mean()], 0.25, atol=0.03)


@pytest.mark.parametrize("game", AT_ONCE)
def test_a_users_adversary_adapts_and_repeats(game):
    rounds, again, other = (rounds_of(game, Spiteful(), 9, seed=k, entitlements=equals(game, 4)) for k in (4, 4, 5))
    assert (rounds == again).all() and (rounds != other).any()
    last_actions = [np.argwhere(values == 1)[0, -1] for values in rounds]
    assert len(set(last_actions)) > 1 if game in PUBLIC else last_actions == [0, 0, 1, 2, 3, 0, 1, 2, 3]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("round-robin-trap", [(1, 1), (0.01, 0.01), (1, 1), (0.01, 0.01), (1, 1)]),
        ("maxmin-trap:0.5", [(1, 1), (1, 0.5), (1, 0.5), (1, 0.5), (1, 0.5)]),
        ("greedy-trap", [(1, 1), (1, 0.01), (1, 0.01), (0.01, 1), (1, 0.01)]),
        ("benade-trap", [(1, 0.1), (1, 0.1), (0, 0), (0, 0), (0, 0)]),
    ],
)
def test_traps_are_the_papers_sequences(name, expected):
    np.testing.assert_array_equal(rounds_of("Proportional", name, 5, n_agents=2), np.float32(expected))


def test_bisection_takes_geometric_midpoints():
    low, high = np.full(3, 6.0**-32), np.ones(3)
    for t, values in enumerate(rounds_of("EnvyFree", "bisection", 5, n_agents=3)):
        middle = np.sqrt(low) * np.sqrt(high)
        np.testing.assert_allclose(values, middle, rtol=1e-6)
        wins = np.arange(3) == t % 3
        low, high = np.where(wins, middle, low), np.where(wins, high, middle)


@pytest.mark.parametrize("policy", ["round-robin", "deficit-greedy"])
def test_the_hunter_finds_a_blind_rules_weak_spot(policy):
    assert compare(policies=[policy], adversaries=["hunter"])[0]["peak_deficit"] >= 30


def test_the_hunter_tries_each_tactic_for_eight_rounds():
    spells = rounds_of("Proportional", "hunter", 48).reshape(6, 8, 4)
    np.testing.assert_array_equal(spells[0], rounds_of("Proportional", "pressure", 8))
    for spell, lowered in zip(spells[[1, 2, 3, 5]], (0.8, 0.02, 0, 0.02), strict=True):
        np.testing.assert_array_equal(np.sort(spell), np.float32([[lowered, 1, 1, 1]] * 8))
    assert spells[3].argmin(axis=1).tolist() == [0, 1, 2, 3] * 2  # whoever's turn it is


def test_inflation_raises_one_agents_values_up_to_a_cap():
    rounds = np.sort(rounds_of("Proportional", "inflation"))
    np.testing.assert_allclose(rounds[:, -1], np.minimum(1.1 ** np.arange(400), 1e12), rtol=1e-6)
    assert (rounds[:, :-1] == 1).all()
    with pytest.raises(ValueError, match="unbounded"):
        make("BoundedProportional", adversary="inflation")


@pytest.mark.parametrize(("game", "inflated"), [("Proportional", 1 / 8), ("BoundedProportional", 0)])
def test_varied_draws_every_kind_that_fits_and_shuffles_the_agents(game, inflated):
    env = make_vec(game, 4000, adversary="varied")
    first = env.layout.split(env.reset(seed=0)[0])["values"]
    second = env.layout.split(env.step(np.zeros(4000, dtype=int))[0])["values"]
    kinds = 8 if inflated else 7
    assert (second > 1).any(axis=1).mean() == pytest.approx(inflated, abs=0.02)
    assert (first == np.float32(2 / 3)).all(axis=1).mean() == pytest.approx(1 / kinds, abs=0.02)
    assert (first == 0).any(axis=1).mean() == pytest.approx(1 / kinds, abs=0.02)
    assert np.ptp(second.mean(axis=0)[1:]) < 0.03  # skewed, unshuffled, would favour the last
