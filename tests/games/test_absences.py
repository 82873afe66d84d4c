"""Absent agents, against the exact reference, and the guarantees that carry over."""

import copy
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fairgym
from fairgym import audit
from fairgym.theory.candidates import NextDeficits
from fairgym_agents import make_policy, make_sb3_env, shielded
from fairgym_agents.rules import RULES
from fairgym_experiments import compare, exploit
from support import (
    DISCOUNTED,
    MEMORIES,
    PUBLIC,
    SCENARIOS,
    actions_of,
    make,
    make_vec,
    play,
    random_data,
    reference,
    slow,
    with_absences,
)
from support.own import Twin

N, UNEQUAL, NAN = 3, (5, 1, 2), math.nan
CASES = [
    ("Proportional", N),
    ("EnvyFree", UNEQUAL),
    ("ClassicEnvyFree", N),
    ("PublicDecision", UNEQUAL),
    ("Chores", UNEQUAL),
]
BOUNDED = [slow("BoundedProportional", UNEQUAL), slow("BoundedEnvyFree", N)]
in_each_game = pytest.mark.parametrize(
    ("game", "agents"), [CASES[0], *(slow(*case) for case in CASES[1:]), *BOUNDED], ids=str
)


def absent_env(game, agents, data, **arguments):
    return make(game, data=data, absences=True, entitlements=None if agents == N else agents, **arguments)


def test_the_worked_example():
    env = make("Proportional", data=[[4, None, 2], [1, 3, NAN], [NAN, 5, 5]], absences=True)
    env.reset()
    gaps = [env.unwrapped.layout.split(env.step(action)[0])["gaps"].tolist() for action in (0, 0, 1)]
    assert gaps == [[-2, 0, 1], [-2.5, 1.5, 1], [-2.5, -1, 3.5]] and env.unwrapped.deficits.tolist() == [0, 0, 0.7]


@in_each_game
def test_every_step_agrees_with_the_reference(game, agents):
    for seed, memory in enumerate(MEMORIES):
        data, rng, history = with_absences(random_data(game, seed, 10), seed), np.random.default_rng(seed), []
        env = absent_env(game, agents, data, memory=memory)
        observation, layout, foresee = env.reset()[0], env.unwrapped.layout, NextDeficits(env.unwrapped.settings.game)
        for values in reference.exact(data):
            present = [reference.present(values, i) for i in range(N)]
            offered = [True] * len(values) if game in PUBLIC else present
            assert layout.split(observation)["present"].tolist() == present
            assert env.unwrapped.action_masks().tolist() == offered
            for action in np.flatnonzero(offered).tolist():
                after = reference.signed_deficits(game, agents, memory, [*history, (values, action)])
                np.testing.assert_allclose(foresee(observation[None])[0, action], np.float64(after), atol=1e-5)
            action = int(rng.integers(len(values)))
            taken = next(a % len(values) for a in range(action, 2 * len(values)) if offered[a % len(values)])
            observation, _, _, _, info = env.step(action)
            history.append((values, taken))
            expected = np.float64(reference.deficits(game, agents, memory, history))
            np.testing.assert_allclose(env.unwrapped.deficits, expected, atol=1e-9)
            assert info["bound"] == pytest.approx(reference.bound(game, agents, memory, len(history), history))
            assert info["welfare"] == sum(reference.delivered(game, values, taken))
            assert (info["replaced"], layout.split(observation)["last_action"].argmax()) == (taken != action, taken)


@in_each_game
@given(seed=st.integers(0, 10**6), memory=st.sampled_from(DISCOUNTED))
def test_weighted_local_balance(game, agents, seed, memory):
    env = make(game, n_agents=N, absences=True, entitlements=None if agents == N else agents, memory=memory)
    assert fairgym.check_local_balance(env, episodes=8, rounds=10, seed=seed) is None


@pytest.mark.slow
def test_the_check_of_local_balance_notices_too_small_a_constant():
    broken = fairgym.check_local_balance(make("EnvyFree", absences=True), sigma2=1.2)
    assert broken.needed_sigma2 > 1.2


class Credulous:
    """Starves agent 0 as far as it may, and otherwise serves whoever the forecast favours."""

    def __init__(self, env):
        self.layout = env.unwrapped.layout

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return 1 + self.layout.split(observation)["forecast"].reshape(len(observation), -1)[:, 1:3].argmax(axis=1), None


@pytest.mark.parametrize(("game", "agents"), [CASES[0], *(slow(*case) for case in CASES[1:])], ids=str)
@given(seed=st.integers(0, 10**6), memory=st.sampled_from(DISCOUNTED), error=st.sampled_from([0, 0.5, 1]))
def test_no_deficit_passes_the_bound_whatever_the_forecast_says(game, agents, seed, memory, error):
    """A small p makes the bound low enough to be reached in a short stream."""
    ones = np.broadcast_to(np.eye(N) if game in PUBLIC else 1.0, (60, N, N) if game in PUBLIC else (60, N))
    data = with_absences(ones if seed % 2 else random_data(game, seed, 60, k=N), seed)
    env = absent_env(game, agents, data, memory=memory, p=1, forecast=2, forecast_error=error)
    for played, policy in [
        (env, make_policy("potential", env)),
        (fairgym.Shield(env), Credulous(env)),
        (env, shielded(Credulous(env), env)),
    ]:
        observation = played.reset(seed=seed)[0]
        for _ in data:
            observation, _, _, _, info = played.step(policy.predict(observation[None])[0][0])
            assert info["max_deficit"] <= info["bound"]


def test_both_shields_bind_and_allow_the_same():
    data = with_absences(np.ones((400, N)), 0)
    env = absent_env("Proportional", N, data, p=1, forecast=1)
    guarded, carried = fairgym.Shield(env), shielded(Credulous(env), env)
    observation, binding = guarded.reset(seed=0)[0], 0
    for _ in data:
        assert (guarded.action_masks() == carried.verdict(observation[None], None, None)[0].allowed[0]).all()
        binding += (guarded.action_masks() != env.unwrapped.action_masks()).any()
        observation, _, _, _, info = guarded.step(1)
    assert binding > 20 and 0.5 < info["max_deficit"] / info["bound"] <= 1


REFUSING = {"barrier", "benade", "headroom", "optimal", "perpetual-consensus", "perpetual-quota"}
VOTING = {"approval", "random-dictator", *(rule for rule in RULES if rule.startswith("perpetual"))}


@pytest.mark.parametrize(
    "rule",
    [
        slow(rule) if rule in VOTING - REFUSING else rule
        for rule in RULES
        if rule not in ("vertex", "logged", "optimistic")
    ],
)
def test_a_rule_serves_only_those_present_or_refuses(rule):
    game = "PublicDecision" if rule in VOTING else "Proportional"
    data = with_absences(random_data(game, 0, 30), 0)
    env = absent_env(game, N, data, forecast=2 * (rule == "lookahead"))
    if rule in REFUSING:
        with pytest.raises(ValueError, match="absences"):
            make_policy(rule, env)
    else:
        assert not any(info["replaced"] for *_, info in play(env, make_policy(rule, env)))


@pytest.mark.parametrize("game", ["Proportional", slow("PublicDecision")])
@pytest.mark.parametrize("rule", ["round-robin", "deficit-greedy", "potential", "dual"])
def test_two_equal_agents_get_equal_parts_and_a_third_is_owed_nothing_for_her_absence(game, rule):
    env = absent_env(game, N, [[1, 1, NAN]] * 100 + [[1, 1, 1]] * 30)
    actions = actions_of(env, make_policy(rule, env))
    assert np.bincount(actions[:100]).tolist() == [50, 50] and abs(actions.count(2) - 10) <= 2


@pytest.mark.slow
def test_in_a_public_decision_one_value_makes_an_agent_present():
    stream = fairgym.Stream([[[2, NAN, NAN], [NAN, 4, NAN], [1, 1, 9]]], on_offer=[[True, True, False]], absences=True)
    env = make("PublicDecision", data=stream)
    assert env.unwrapped.layout.split(env.reset()[0])["present"].tolist() == [1, 1, 0]
    assert env.unwrapped.layout.split(env.step(0)[0])["gaps"].tolist() == [-1, 2, 0]


def test_a_users_adversary_and_reward_meet_absences_in_every_kind_of_environment():
    seen = []
    arguments = {"n_agents": N, "absences": True, "adversary": lambda situation: {0: None, 2: 3}}
    arguments["reward"] = lambda step: seen.append((step.action, np.isnan(step.values).tolist())) or 0
    envs, sb3 = make_vec("Proportional", 2, **arguments), make_sb3_env("Proportional", 2, **arguments)
    envs.reset(), sb3.reset()
    assert (
        envs.step([0, 2])[4]["replaced"].tolist() == [info["replaced"] for info in sb3.step([0, 2])[3]] == [True, False]
    )
    assert seen == [(2, [True, True, False])] * 4


@pytest.mark.parametrize("game", SCENARIOS)
def test_a_copy_goes_on_alike(game):
    env = make(game)
    env.reset(seed=0), [env.step(t % 4) for t in range(70)]
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env
    first, *others = ([(step[0].tolist(), *step[1:]) for step in map(twin.step, [1] * 70)] for twin in twins)
    assert others == [first, first]


def test_bad_input_names_cause_and_cure_and_changes_nothing():
    for making, words in [
        (lambda: make("Proportional", data=[[1, NAN]]), "absences=True"),
        (lambda: make("Proportional", data=[[1, 1], [NAN, NAN]], absences=True), "nobody is present in round 2"),
        (lambda: make("Proportional", absences="yes"), "True or False"),
        (lambda: make("Proportional", adversary="donations"), "absences=True"),
        (lambda: fairgym.Shield(make("FoodBank"), guarantee="barrier"), "with absences"),
        (lambda: make("BoundedProportional", absences=True, adversary="optimal", slack=1), "no absences"),
        (lambda: fairgym.envs.single.FairEnv(Twin, absences=True), "your own game"),
    ]:
        with pytest.raises(ValueError, match=words):
            making()
    env = make("Proportional", n_agents=2, absences=True, adversary=lambda at: [NAN, NAN if at.round else 1])
    before = env.reset(seed=0)[0]
    with pytest.raises(ValueError, match=r"nobody present\. Give some agent a value"):
        env.step(1)
    assert (env.unwrapped.engine.observe()[0] == before).all()


def test_the_audits_owe_an_absent_agent_nothing():
    """Agents 0 and 1 share four items as 3 to 1, and then agents 1 and 2 share two."""
    values, recipients = [[1, 1, None]] * 4 + [[NAN, 3, 3]] * 2, [0, 0, 0, 1, 1, 2]
    assert audit.classical_prop(values, recipients, absences=True) == 1
    assert audit.classical_ef(values, recipients, absences=True) == 2
    assert audit.classical_ef(values, [0, 0, 1, 1, 1, 2], absences=True) == 0
    assert audit.longest_wait(values, recipients, absences=True) == 3
    assert audit.least_utility(values, recipients, absences=True) == Fraction(3)
    assert audit.nash_welfare(values, recipients, absences=True) == pytest.approx(36 ** (1 / 3))
    for arguments, words in [((values, recipients), "absences=True"), ((values, [2] * 6, None, False, True), "absent")]:
        with pytest.raises(ValueError, match=words):
            audit.classical_prop(*arguments)
    data = with_absences(random_data("Proportional", 0, 40), 0)
    env = absent_env("Proportional", N, data)
    (row,) = compare(env, policies=["nash"], measures=["longest_wait"])
    assert row["longest_wait"] == audit.longest_wait(data, actions_of(env, make_policy("nash", env)), absences=True)


@pytest.mark.parametrize("game", ["Proportional", "PublicDecision", "ClassicEnvyFree"])
@pytest.mark.slow
def test_the_search_marks_agents_absent_and_its_stream_replays(game, tmp_path):
    arguments = {"policies": ["potential"], "adversaries": ["best-response"], "horizon": 32, "effort": 0.1}
    (plain,), (row,) = compare(game, **arguments), compare(game, **arguments, absences=True, streams=True, out=tmp_path)
    assert 0.97 * plain["peak_deficit"] <= row["peak_deficit"] <= row["proved_bound"]
    if game == "Proportional":
        assert np.isnan(row["stream"]).any() and row["peak_deficit"] > 1.1 * plain["peak_deficit"]
    (stored,) = compare(game, **arguments, absences=True, streams=True, out=tmp_path)
    (replayed,) = compare(game, policies=["potential"], data=np.array(stored["stream"]), absences=True)
    assert replayed["peak_deficit"] == row["peak_deficit"]


@pytest.mark.slow
def test_a_sampler_is_attacked_with_absences():
    found = exploit("random", "Proportional", peak=True, absences=True, horizon=32, effort=0.02)
    assert found.peak_deficit > 3


@pytest.mark.parametrize(
    ("game", "figures"), [("Proportional", [0.3333, 0.9988, 1.0833, 1]), ("EnvyFree", [1, 0.9951, 1.5, 1])]
)
@pytest.mark.slow
def test_eurovision_with_absences(cli, real_data, game, figures):
    line = f"compare --json --env {game} --policies potential,utilitarian --agents GB,IT,LU,PL --missing absent"
    columns = "round=year,agent=from_country,outcome=to_country,value=total_points"
    rows = cli(line, "--columns", columns, "--data", real_data / "eurovision_finals.csv").json
    assert [round(row[name], 4) for row in rows for name in ("peak_deficit", "welfare")] == figures
    assert rows[0]["rounds"] == 1357
