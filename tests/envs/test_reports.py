"""Reports: the policy sees the game on reported values, and the true ones count."""

import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fairgym
from fairgym.adversaries.random import KINDS
from fairgym_agents import Allocator, LiveAdversary, make_policy, make_sb3_env, shielded
from fairgym_experiments import audit_log, compare, exploit, train
from support import (
    SCENARIOS,
    actions_of,
    equals,
    make,
    make_vec,
    outcomes,
    play,
    random_data,
    reference,
    slow,
    with_absences,
)

GAMES = ["Proportional", "PublicDecision", "EnvyFree", "BoundedEnvyFree", "ClassicEnvyFree", "Chores", "FoodBank"]
GAMES += ["ProportionalVoting", "GroupProportional"]
HIDDEN = {"adversary": "kinds", "reports": "bandit"}


def plain(game):
    return {"forecast": 0, "forecast_error": 0} if game in SCENARIOS else {}


def mirrored(values):
    """Each agent claims the values of the one opposite her."""
    return np.nan_to_num(values[..., ::-1])


def assert_same(one, other):
    np.testing.assert_equal(one, other)


@pytest.mark.parametrize(
    ("game", "reports"),
    [
        *(("Proportional", reports) for reports in ("truthful", "noisy:0", np.copy, fairgym.batched(np.copy))),
        *((game, "truthful") for game in GAMES[1:]),
    ],
)
def test_truthful_reports_change_nothing(game, reports):
    arguments = plain(game) | {"horizon": 7, "slack": 1, "adversary": "varied"}
    told, usual = make_vec(game, 3, reports=reports, **arguments), make_vec(game, 3, **arguments)
    assert_same(told.reset(seed=4), usual.reset(seed=4))
    for t in range(20):
        actions = np.array([0, t % 2, t % 4])
        assert_same(told.step(actions), usual.step(actions))


@pytest.mark.parametrize(
    ("game", "memory"),
    [*((game, "full") for game in GAMES), slow("Proportional", "geometric:0.75"), slow("Proportional", "window:3")],
)
def test_true_and_shown_deficits_equal_the_definitions(game, memory):
    values = random_data(game, 5)
    values = with_absences(values, 1) if game in SCENARIOS else values
    arguments = plain(game) | {"memory": memory, "entitlements": equals(game, 3)}
    env = make(game, data=values, reports=mirrored, **arguments)
    env.reset()
    rng, true, told = np.random.default_rng(0), [], []
    for one in values:
        action = int(rng.choice(np.flatnonzero(env.action_masks())))
        observation, _, _, _, info = env.step(action)
        true.append((reference.exact(one), action))
        told.append((reference.exact(mirrored(one) + 0 * one), action))
        deficits = np.array(reference.deficits(game, 3, memory, true), dtype=float)
        np.testing.assert_allclose(env.deficits, deficits, atol=1e-9)
        assert info["max_deficit"] == pytest.approx(deficits.max(), abs=1e-9)
        assert info["welfare"] == pytest.approx(float(sum(reference.delivered(game, *true[-1]))))
        shown = env.layout.split(observation)["deficits"].ravel()[env.settings.game.tracked]
        np.testing.assert_allclose(shown, np.array(reference.signed_deficits(game, 3, memory, told), float), atol=1e-6)


@pytest.mark.parametrize("arguments", [HIDDEN, {"adversary": "uniform", "reports": "noisy:0.5"}], ids=str)
def test_the_built_in_reports_show_the_game_of_their_own_numbers_and_keep_a_seeds_rounds(arguments):
    env, usual = make("Proportional", horizon=30, **arguments), make("Proportional", adversary=arguments["adversary"])
    usual.reset(seed=3)
    true, told = [], []
    for observation, action, _, _ in play(env, make_policy("potential", env), seed=3):
        blocks = env.layout.split(observation)
        signed = np.array(reference.signed_deficits("Proportional", 4, "full", told), float)
        np.testing.assert_allclose(blocks["deficits"], signed, atol=1e-5)
        told.append((reference.exact(blocks["values"]), action))
        true.append((reference.exact(usual.engine.waiting_rounds(0)), action))
        usual.step(action)
        np.testing.assert_allclose(env.deficits, np.array(reference.deficits("Proportional", 4, "full", true), float))
    assert true != told


def test_noise_is_log_normal_and_cut_at_the_games_largest_value():
    logs = []
    envs = make_vec("Proportional", 100, adversary="uniform", reports="noisy:0.2")
    observations, _ = envs.reset(seed=0)
    for _ in range(10):
        logs.append(np.log(envs.layout.split(observations)["values"] / envs.engine.waiting_rounds()))
        observations, *_ = envs.step(np.zeros(100, int))
    logs = np.array(logs)
    assert abs(logs.mean()) < 0.01 and logs.std() == pytest.approx(0.2, rel=0.04)
    assert np.mean(abs(logs) < 0.2) == pytest.approx(0.683, abs=0.025)
    for pair in ((logs[1:], logs[:-1]), (logs[:, 1:], logs[:, :-1]), (logs[..., 1:], logs[..., :-1])):
        assert abs(np.corrcoef(*map(np.ravel, pair))[0, 1]) < 0.06
    bounded = make_vec("BoundedProportional", 100, adversary="uniform", reports="noisy:1")
    assert bounded.layout.split(bounded.reset(seed=0)[0])["values"].max() == 1


def test_a_bandit_report_is_the_posterior_mean_of_the_recipients_coins():
    env = make("Proportional", horizon=1500, **HIDDEN)
    observation, _ = env.reset(seed=1)
    given_so_far, heads = {}, {}
    for _ in range(1500):
        blocks, kind = env.layout.split(observation), tuple(env.engine.waiting_rounds(0))
        count = given_so_far.setdefault(kind, 0)
        assert blocks["trials"].tolist() == [0, 0, count, 0] and blocks["values"][[0, 1, 3]].tolist() == [0.5] * 3
        now = float(blocks["values"][2]) * (2 + count) - 1
        assert now == pytest.approx(round(now), abs=1e-3) and round(now) - heads.get(kind, 0) in (0, 1)
        heads[kind], given_so_far[kind] = round(now), count + 1
        observation, *_ = env.step(2)
    assert len(heads) == 8 and min(given_so_far.values()) > 140
    assert max(abs(heads[kind] / given_so_far[kind] - kind[2]) for kind in heads) < 0.12


def test_values_that_no_coin_has_shown_change_no_observation():
    env = make("Proportional", **HIDDEN)
    env.reset(seed=2)
    twin = copy.deepcopy(env)
    stored = twin.engine.snapshot()
    means = stored["notes"][0, KINDS.means :].reshape(8, 4)
    means[:, 2:] = 1 - means[:, 2:]
    twin.engine.restore(stored)
    for t in range(60):
        assert_same(env.step(t % 2)[0], twin.step(t % 2)[0])
    assert not np.allclose(env.deficits, twin.deficits)
    assert any((env.step(2)[0] != twin.step(2)[0]).any() for _ in range(30))


@pytest.mark.parametrize("game", ["Proportional", "PublicDecision", "EnvyFree", "Chores"])
@given(seed=st.integers(0, 2**32), power=st.sampled_from([0, 1, 8]), rounds=st.integers(1, 100))
def test_a_truthful_agent_keeps_the_papers_bound_whatever_the_others_report(game, seed, power, rounds):
    rng = np.random.default_rng(seed)

    def lies(values):
        values[..., 1:] = rng.random(values[..., 1:].shape) ** power * 10.0 ** rng.integers(-2, 3)
        return values

    env = make(game, n_agents=2, adversary="pressure", reports=lies, horizon=rounds)
    for t, _ in enumerate(play(env, make_policy("potential", env), seed), start=1):
        assert env.deficits[0] <= reference.bound(game, 2, "full", t)


def silent_first(values):
    return values * [0, 1]


@pytest.mark.parametrize("guarantee", [None, "potential", "barrier"])
def test_a_bound_is_given_only_until_an_untrue_round_is_settled(guarantee):
    data = [[0, 1]] * 2 + [[1, 1]] * 70
    env = make("Proportional", data=data, reports=silent_first)
    usual = make("Proportional", data=data)
    if guarantee:
        env, usual = (fairgym.Shield(one, guarantee=guarantee) for one in (env, usual))
    assert env.reset()[1] == usual.reset()[1]
    infos = [env.step(1)[-1] for _ in data]
    assert infos[:2] == [usual.step(1)[-1] for _ in range(2)]
    assert {info["bound"] for info in infos[2:]} == {math.inf}
    assert infos[-1]["max_deficit"] == 35 and not infos[-1].get("overridden")  # a shield reads the reports
    assert env.reset()[1]["bound"] < math.inf
    (row,) = compare(policies=["potential"], data=data, reports=silent_first, guarantee=guarantee)
    assert (row["proved_bound"], row["bound"], row["reports"]) == (None, math.inf, "silent_first")


@pytest.mark.parametrize("arguments", [HIDDEN, {"reports": "noisy:0.3"}, {"reports": mirrored}])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_plays_as_single_environments_do_and_so_do_copies(arguments, mode):
    envs = make_vec("Proportional", 2, autoreset_mode=mode, horizon=5, **arguments)
    single = make("Proportional", horizon=5, **arguments)
    assert_same(envs.reset(seed=6)[0][1], single.reset(seed=7)[0])
    ended = False
    for t in range(13):
        if t == 3:
            envs, single = pickle.loads(pickle.dumps(envs)), copy.deepcopy(single)
        observations, *_ = envs.step(np.array([0, t % 4]))
        if ended:
            observation, ended = single.reset()[0], False
        else:
            observation, _, _, ended, _ = single.step(t % 4)
        if ended and mode == "SameStep":
            observation, ended = single.reset()[0], False
        assert_same(observations[1], observation)


@pytest.mark.parametrize("policy", ["optimistic", "guarded", "dual:memory=geometric:0.9", "ppo-robust"])
def test_compare_sb3_and_a_plain_loop_agree_behind_a_shield(policy):
    env = make("Proportional", horizon=30, **HIDDEN)
    made = pickle.loads(pickle.dumps(shielded(policy, env, budget=1)))
    peak = max(info["max_deficit"] for *_, info in play(env, made))
    (row,) = compare(policies=[policy], adversaries=["kinds"], reports="bandit", horizon=30, episodes=1, budget=1)
    envs = make_sb3_env("Proportional", 1, 0, budget=1, horizon=30, **HIDDEN)
    envs.reset()
    steps = [envs.step(np.array([action]))[-1][0] for action in actions_of(env, made)]
    assert peak == row["peak_deficit"] == max(info["max_deficit"] for info in steps)
    assert not any(info["overridden"] for info in steps)


@pytest.mark.slow
def test_a_policy_trains_on_hidden_values(tmp_path):
    rows = train("ppo", tmp_path, steps=128, horizon=4, **HIDDEN)
    assert {(row["adversary"], row["reports"]) for row in rows} == {("kinds", "bandit")}


def test_adversaries_in_python_are_reported_too():
    env = make("Proportional", adversary=lambda situation: np.arange(4) + situation.round, reports=mirrored)
    env.reset()
    assert env.layout.split(env.step(0)[0])["values"].tolist() == [4, 3, 2, 1]
    envs = make_vec("Proportional", 2, adversary=(adversary := LiveAdversary(1)), reports="noisy:0")
    adversary.follow(make_policy("potential", envs))
    envs.reset(seed=0)
    observations, *_ = envs.step(np.zeros(2, int))
    np.testing.assert_allclose(envs.layout.split(observations)["values"], envs.engine.waiting_rounds(), rtol=1e-6)


def test_a_function_is_asked_once_for_each_round_of_the_data():
    asked = []
    env = make("Proportional", data=[[1, 2], [3, 4], [5, 6]], reports=lambda true: asked.append(true[0]) or true)
    env = fairgym.Shield(env, budget=1)
    actions_of(env, make_policy("potential", env))
    assert asked == [1, 3, 5]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("horizon", "figures"),
    [
        (256, {"random": (0.622, 6.6), "dual": (0.879, 3.6), "optimistic": (0.867, 1.8), "told": (0.983, 0.85)}),
        (1024, {"random": (0.624, 13.5), "dual": (0.928, 10.3), "optimistic": (0.929, 2.7), "told": (0.986, 0.91)}),
    ],
)
def test_the_figures_of_an_independent_trial_with_hidden_values(horizon, figures):
    shared = {"adversaries": ["kinds"], "horizon": horizon, "episodes": 512}
    rows = compare(policies=["random", "dual", "optimistic"], reports="bandit", **shared)
    for row in [*rows, *compare(policies={"told": "dual"}, **shared)]:
        welfare, peak = figures[row["policy"]]
        assert row["welfare"] == pytest.approx(welfare, abs=0.01)
        assert row["peak_deficit"] == pytest.approx(peak, rel=0.15)


@pytest.mark.slow
def test_a_search_attacks_through_a_function_and_its_stream_replays():
    found = exploit("potential", "Proportional", peak=True, horizon=24, effort=0.01, n_agents=2, reports=silent_first)
    env = make("Proportional", data=found.stream, reports=silent_first)
    assert found.peak_deficit == max(info["max_deficit"] for *_, info in play(env, make_policy("potential", env))) == 12


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda true: true[:2], "shape"),
        (lambda true: 1.0, "shape"),
        (lambda true: "all mine", "shape"),
        (lambda true: true - 5, "report of agent 0 is -.* not negative"),
        (lambda true: true * [1, math.nan, 1, 1], "report of agent 1 is nan"),
        (lambda true: true + math.inf, "finite"),
        (lambda true: true + 1, "no value above 1"),
        (lambda true: 1 / 0, "division"),
    ],
)
@pytest.mark.parametrize("mark", [lambda function: function, fairgym.batched], ids=["plain", "batched"])
def test_a_bad_report_is_refused_and_leaves_the_state_as_it_was(answer, words, mark):
    failing = []
    reports = mark(lambda true: answer(true) if failing else mirrored(true))
    envs, twin = (make_vec("BoundedProportional", 3, horizon=2, reports=one) for one in (reports, mirrored))
    assert_same(envs.reset(seed=0), twin.reset(seed=0))
    for t in range(4):
        failing.append(True)
        for attempt in (lambda: envs.step(np.array([0, 1, 2])), lambda: envs.reset(seed=9)):
            with pytest.raises((ValueError, ZeroDivisionError), match=words):
                attempt()
        failing.clear()
        assert_same(envs.step(np.full(3, t)), twin.step(np.full(3, t)))


@pytest.mark.parametrize(
    ("game", "arguments", "words"),
    [
        ("Proportional", {"reports": "bandit"}, "adversary kinds"),
        ("Proportional", {"reports": "bandit", "adversary": "uniform"}, "adversary kinds"),
        ("Proportional", {"reports": "bandit", "data": [[1, 2]]}, "adversary kinds"),
        ("Proportional", {"reports": "bandits"}, "Did you mean 'bandit'"),
        ("Proportional", {"reports": "noisy"}, "as in noisy:0.2"),
        ("Proportional", {"reports": "noisy:much"}, "as in noisy:0.2"),
        ("Proportional", {"reports": "noisy:-1"}, "at least 0"),
        ("Proportional", {"reports": 0.2}, "a function"),
        ("Proportional", {"reports": "noisy:1", "forecast": 2}, "forecast=0"),
        ("Chores", HIDDEN, "single goods"),
        ("PublicDecision", HIDDEN | outcomes("PublicDecision", 2), "single goods"),
        ("ClassicEnvyFree", {"reports": "noisy:1"}, "only a few values"),
        ("Matching", {"reports": mirrored}, "one item or one public decision"),
        ("Deferred", {"reports": mirrored}, "one item or one public decision"),
    ],
)
def test_bad_arguments_are_refused(game, arguments, words):
    with pytest.raises(ValueError, match=words):
        make(game, **arguments)


def test_what_cannot_use_reports_refuses_them(cli):
    for attempt in (
        lambda: Allocator(2, reports="noisy:1"),
        lambda: fairgym.two_player(reports="noisy:1"),
        lambda: audit_log("log.csv", reports="noisy:1"),
        lambda: exploit("potential", peak=True, reports="noisy:1"),
        lambda: compare(adversaries=["best-response"], policies=["potential"], reports="noisy:1"),
    ):
        with pytest.raises(ValueError, match=r"[Ll]eave reports out"):
            attempt()
    assert cli("compare --reports bandit").refused("adversary kinds")
    assert cli("compare --policies optimistic").refused("reports='bandit'")
    run = cli("compare --policies potential --adversaries uniform,best-response --horizon 4 --reports noisy:0.5")
    assert "noisy:0.5 reports" in run.out and "best-response is left out" in run.err
