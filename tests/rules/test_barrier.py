"""The barrier rule, and both forms of its shield. test_rules.py holds its choice to the exact reference."""

import json
import pickle
import shutil

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import fairgym
from fairgym import Shield
from fairgym.engine.engine import Engine
from fairgym.theory.shielding import ShieldConfig
from fairgym_agents import Allocator, make_policy, make_sb3_env, shielded
from fairgym_agents.attacks.driver import best_response
from fairgym_agents.attacks.target import Plays
from fairgym_agents.checked import CheckedPolicy
from fairgym_experiments import compare
from fairgym_experiments.comparing.play import traces
from support import DISCOUNTED, STORED, WITH_BARRIER, actions_of, make, make_vec, play, random_data, reference, slow
from support.own import First, Twin


class Hostile:
    """Among the allowed actions, the one that serves whoever is furthest ahead."""

    deterministic = True

    def __init__(self, env):
        self.layout = env.unwrapped.layout

    def predict(self, observation, state=None, episode_start=None, deterministic=True, action_masks=True):
        return np.where(action_masks, self.layout.split(observation)["deficits"], np.inf).argmin(axis=-1), None


def loads(deficits, lengths):
    """Σ 1/room as a share of what the invariant allows, for deficits [B, n]."""
    n = deficits.shape[1]
    top = (50 * (1 - 1 / n) ** 2 + 10 * (1 - 1 / n) * lengths / n)[:, None]
    assert (deficits**2 < top).all()
    return (0.8 * top / (top - deficits**2)).mean(axis=1)


@pytest.mark.parametrize(
    ("n", "paper", "barrier"),
    [(2, 31.26, 14.75), (4, 29.81, 15.94), (16, 22.67, 12.46), (64, 19.31, 9.09), (1000, 24.28, 7.23)],
)
def test_the_table_of_bounds(n, paper, barrier):
    rows = compare(policies=["barrier", "potential", "nash"], adversaries=["lower-bound"], n_agents=n)
    proved = {row["policy"]: row["proved_bound"] and round(row["proved_bound"], 2) for row in rows}
    assert proved == {"potential": paper, "barrier": barrier, "nash": None}
    assert {round(row["bound"], 2) for row in rows} == {paper}


def test_a_proved_bound_is_the_shields_and_none_without_a_proof():
    def proved(policy, env="Proportional", **arguments):
        bound = compare(env, policies={"it": policy}, adversaries=["pressure"], episodes=1, **arguments)[0][
            "proved_bound"
        ]
        return bound and round(bound, 2)

    assert proved("nash", guarantee="barrier") == proved(shielded("nash", make("Proportional"), 1, "barrier")) == 15.94
    assert proved("barrier", budget=1) == 29.81 < proved(make_policy("potential", make("Proportional"), p=9))
    assert proved("potential", memory="window:3") is proved("potential", "support.own:Twin", horizon=3) is None


@pytest.mark.parametrize("memory", DISCOUNTED)
@pytest.mark.parametrize("game", WITH_BARRIER)
def test_the_rule_attains_the_least_sum(game, memory):
    data = random_data(game, 7, rounds=12) * np.random.default_rng(0).random(random_data(game, 7, rounds=12).shape)
    env, history = make(game, data=data, memory=memory), []
    observation, policy = env.reset()[0], make_policy("barrier", env)
    for t, values in enumerate(reference.exact(data), start=1):
        after = [reference.deficits(game, 3, memory, [*history, (values, a)]) for a in range(len(values))]
        sums = [float(reference.barrier_sum(z, reference.length(memory, t))) for z in after]
        assert sums[policy.predict(observation)[0]] == pytest.approx(min(sums), rel=1e-9)
        history.append((values, t // 9))  # unfair play, so that deficits are positive
        observation = env.step(t // 9)[0]


def test_float32_costs_next_to_nothing_even_where_two_agents_nearly_tie():
    """On the invariant after a million rounds, where a deficit is known to only 1e-4 of an item."""
    env, rng, t = make("BoundedProportional", n_agents=2), np.random.default_rng(0), 10**6
    engine = Engine(env.unwrapped.settings, 20_000, external_rounds=True)
    engine.reset()
    engine.jump_to(t, 2 * (np.sqrt(t / 2) - rng.random((20_000, 2)) / 1e3), np.zeros(20_000))
    actions = make_policy("barrier", env).predict(engine.offer(1 - rng.random((20_000, 2)) / 1e4))[0]
    other = engine.fork(np.arange(20_000))
    engine.step(actions), other.step(1 - actions)
    assert (loads(engine.deficits(), engine.lengths()) - loads(other.deficits(), other.lengths())).max() < 1e-9


def test_with_no_room_it_takes_the_least_largest_deficit():
    for game in ("BoundedProportional", "PublicDecision"):
        env = make(game, data=[[0.9, 1, 1]] * 90 + [[1, 0.01, 1]])
        env.reset()
        observation = [env.step(2)[0] for _ in range(90)][-1]
        assert make_policy("barrier", env).predict(observation)[0] == 1


@pytest.mark.parametrize("adversary", ["lower-bound", "pressure"])
@pytest.mark.slow
def test_the_invariant_holds_for_a_million_rounds_of_the_rule(adversary):
    env = make("Proportional", n_agents=2, adversary=adversary, horizon=10**6)
    engine, policy = Engine(env.unwrapped.settings, 1), make_policy("barrier", env)
    engine.reset([0])
    for _ in range(1000):
        trace = policy.play(engine, np.zeros((1, 0)), 1000)
        assert loads(engine.deficits(), engine.lengths()) <= 1
        assert (trace.max_deficit <= policy.guarantee.bound_at(trace.length)).all()


@pytest.mark.parametrize("form", ["rule", "wrapper", "carried"])
@pytest.mark.parametrize(("game", "memory"), [("Proportional", "full"), slow("PublicDecision", "geometric:0.99")])
def test_the_invariant_holds_under_best_response(game, memory, form):
    env = make(game, memory=memory, n_agents=3, horizon=100)
    settings, shield = env.unwrapped.settings, ShieldConfig(None, "barrier") if form == "wrapper" else None
    policy = {"rule": make_policy("barrier", env), "wrapper": Hostile(env)}.get(form)
    policy = policy or shielded(Hostile(env), env, guarantee="barrier")
    write = best_response(policy, settings, [0], 0.2, shield, lambda *_: None).opponents[0].write
    actions = np.concatenate([trace.action[:, 0] for trace in traces(settings, policy, [0], shield, write=write)])
    engine, worst = Engine(settings, 1, external_rounds=True), 0
    engine.reset()
    for action in actions[:100].astype(int):
        engine.offer(settings.game.rounds.flatten(write(Plays(engine, None))))
        engine.step(np.array([action]))
        worst = max(worst, loads(engine.deficits(), engine.lengths())[0])
    assert (0.8 if form == "rule" else 0.99) < worst <= 1


@pytest.mark.parametrize("budget", [None, 3.3])
@pytest.mark.parametrize("guarantee", ["potential", "barrier"])
@pytest.mark.parametrize("game", ["Proportional", "PublicDecision"])
def test_both_forms_of_the_shield_play_alike(game, guarantee, budget):
    for adversary, name in (("uniform", First()), ("identical", "utilitarian"), ("lower-bound", "nash")):
        env = make(game, adversary=adversary, horizon=200)
        carried = pickle.loads(pickle.dumps(shielded(name, env, budget, guarantee)))
        inner = CheckedPolicy(make_policy(name, env), env.unwrapped.settings)
        twin, state = Shield(make(game, adversary=adversary, horizon=200), budget, guarantee), None
        seen = twin.reset(seed=0)[0]
        for observation, *_ in play(env, carried):
            assert (observation == seen).all()
            action, state = inner.ask(seen[None], state, np.zeros(1, bool), None)
            seen = twin.step(action[0])[0]


def test_masks_follow_the_definition():
    data = np.ones((40, 3))
    env, history, overrides = Shield(make("Proportional", data=data), guarantee="barrier"), [], 0
    observation, rule = env.reset()[0], make_policy("barrier", env)
    for t, values in enumerate(reference.exact(data), start=1):
        after = [reference.deficits("Proportional", 3, "full", [*history, (values, a)]) for a in range(3)]
        allowed = [reference.barrier_sum(z, t) <= 1 for z in after]
        history.append((values, 0 if allowed[0] else rule.predict(observation)[0]))
        assert env.action_masks().tolist() == allowed
        observation, *_, info = env.step(0)
        assert env.unwrapped.layout.split(observation)["last_action"][history[-1][1]]
        assert info["bound"] == pytest.approx((reference.ceiling(3, t) * 3 / 7) ** 0.5)
        overrides += info["overridden"]
    assert overrides > 5


def test_every_way_to_the_shield_reports_the_barriers_bound():
    def bound(t):
        return pytest.approx(float(reference.ceiling(4, t) / 2) ** 0.5)

    for mode in (AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP):
        envs = Shield(make_vec("Proportional", 1, horizon=1, autoreset_mode=mode), guarantee="barrier")
        assert envs.reset(seed=0)[1]["bound"][0] == bound(0)
        infos = envs.step([0])[4]
        assert infos.get("final_info", infos)["bound"][0] == bound(1)
    envs, allocator = make_sb3_env("Proportional", 1, horizon=1, guarantee="barrier"), Allocator(4, guarantee="barrier")
    envs.reset(), allocator.decide([1, 1, 1, 1])
    assert envs.step([0])[3][0]["bound"] == bound(1) and pickle.loads(pickle.dumps(allocator)).bound == bound(1)
    assert gym.make(Shield(make("Proportional"), guarantee="barrier").spec).reset()[1]["bound"] == bound(0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"game": "Chores"}, "false in Chores"),
        ({"game": "EnvyFree"}, "not proved in EnvyFree"),
        ({"game": Twin}, "not proved in Twin"),
        ({"memory": "window:9"}, "under a window"),
        ({"entitlements": [2, 1]}, "unequal entitlements"),
    ],
)
def test_where_the_theorem_does_not_reach_it_refuses(arguments, words):
    env = gym.make("fairgym/Proportional-v0", **arguments)
    for attempt in (
        lambda: make_policy("barrier", env),
        lambda: fairgym.Shield(env, guarantee="barrier"),
        lambda: shielded("nash" if words[0] != "f" else "minmax", env, guarantee="barrier"),
    ):
        with pytest.raises(ValueError, match=words):
            attempt()


def test_a_trained_policy_carries_its_shield_and_version_1_does_not(cli, tmp_path):
    assert cli("train --guarantee barrier --budget 0.5 --horizon 2 --steps 64 --out", tmp_path / "new").status == 0
    env, stored = make("Proportional", adversary="uniform"), STORED / "shielded-policy-v2"
    assert actions_of(env, make_policy(stored, env)) == json.loads((stored / "actions.json").read_text())
    old = shutil.copytree(stored, tmp_path / "old")
    (old / "policy.json").write_text((old / "policy.json").read_text().replace('"version": 2', '"version": 1'))
    for folder, bound in ((tmp_path / "new", 15.94), (stored, 15.94), (old, None)):
        (row,) = compare(policies=[folder], adversaries=["hunter"])
        (behind,) = compare(policies=[folder], adversaries=["hunter"], budget=0.5, guarantee="barrier")
        assert (row["proved_bound"] and round(row["proved_bound"], 2)) == bound
        assert (row["welfare"] == pytest.approx(behind["welfare"], abs=0.002)) is (bound is not None)
