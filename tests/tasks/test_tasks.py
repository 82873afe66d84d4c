"""The tasks as environments."""

import copy
import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env as check_for_sb3
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import fairgym
from fairgym.envs import TASKS, FairEnv
from fairgym_agents import LiveAdversary, as_policy, make_policy, make_sb3_env, shielded
from fairgym_experiments import compare
from support import STORED, actions_of, make, random_data, reference, slow

each_task = pytest.mark.parametrize("task", [name if name in ("Robust", "Hidden") else slow(name) for name in TASKS])


def make_task(name, **arguments):
    return gym.make(TASKS[name].id, **arguments)


def test_six_tasks_are_registered():
    names = ["Robust", "RobustEnvy", "RobustVoting", "Balanced", "Planning", "Hidden"]
    assert [f"fairgym/{name}-v0" for name in names] == [task.id for task in TASKS.values()]


@each_task
def test_the_checkers_accept_it_and_copies_go_on_alike(task):
    check_env(env := make_task(task))
    check_for_sb3(env)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert data_equivalence(env.reset(seed=1), again.reset(seed=1), exact=True)
    env.step(0)
    twins = pickle.loads(pickle.dumps(env)), copy.deepcopy(env), env
    first, *others = ([twin.step(int(twin.action_masks().argmax())) for _ in range(5)] for twin in twins)
    assert data_equivalence(others, [first] * 2, exact=True) and env.observation_space.shape[0] <= 64


@each_task
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_vector_environment_equals_sync_vector_env(task, mode):
    native = gym.make_vec(TASKS[task].id, 3, autoreset_mode=mode, horizon=4)
    sync = gym.make_vec(TASKS[task].id, 3, "sync", vector_kwargs={"autoreset_mode": mode}, horizon=4)
    assert native.observation_space == sync.observation_space
    np.testing.assert_equal(native.reset(seed=5), sync.reset(seed=5))
    for _ in range(10):
        actions = native.action_masks().argmax(axis=1)
        ours, theirs = native.step(actions), sync.step(actions)
        for *_, infos in (ours, theirs):
            infos["final_obs"] = list(infos.get("final_obs", ()))
        np.testing.assert_equal(ours, theirs)
        assert ours[0] in native.observation_space


@each_task
def test_the_dynamics_of_version_0_stay_as_they_are(task):
    with np.load(STORED / "tasks-v0.npz") as recorded:
        np.testing.assert_allclose(trajectory(task), recorded[task], rtol=1e-6, atol=1e-7)


def trajectory(task):
    envs = make_sb3_env(task, 6, seed=0)
    observations = envs.reset()
    for t in range(24):
        observations, rewards, *_ = envs.step((np.arange(6) * t // 3) % 3)
    return np.column_stack([observations, rewards])


@pytest.mark.parametrize(("task", "game"), [("Balanced", "Proportional"), ("RobustEnvy", "EnvyFree")])
def test_it_shows_each_actions_next_deficits_whatever_the_unit(task, game):
    values = random_data(game, 3, n=4)
    env, in_other_units = make_task(task, data=values), make_task(task, data=values * 1024)
    observation, history = env.reset()[0], []
    assert observation.tolist() == in_other_units.reset()[0].tolist()
    for t, one in enumerate(map(reference.exact, values)):
        after = [reference.signed_deficits(game, 4, "full", [*history, (one, action)]) for action in range(4)]
        after = np.array(after, dtype=float).clip(-2)
        blocks = fairgym.task_layout(env.observation_space).split(observation)
        means = 4 * blocks["deficits"] / (1 - abs(blocks["deficits"]))
        shown = means + blocks["changes"] / (1 - abs(blocks["changes"]))
        np.testing.assert_allclose(means, np.sort(after.mean(axis=0))[::-1], atol=1e-5)
        is_alike = abs(shown.T[:, None] - after.T).max(axis=2) < 1e-5
        assert is_alike.any(axis=0).all() and is_alike.any(axis=1).all()
        if blocks["facts"].size:
            own = np.column_stack([after[[1, 0, 0, 0], range(4)], after.diagonal()])
            np.testing.assert_allclose(blocks["facts"][:, 1:], own / (4 + abs(own)), atol=1e-6)
            assert (blocks["facts"][:, 0].argsort(kind="stable") == values[t].argsort(kind="stable")).all()
        history.append((one, t % 3))
        observation = env.step(t % 3)[0]
        assert observation.tolist() == in_other_units.step(t % 3)[0].tolist()


def test_planning_and_hidden_show_their_further_facts():
    env = make_task("Planning")
    facts = env.layout.split(env.reset(seed=0)[0])["facts"]
    game = env.settings.layout.split(env.game_observation)
    ahead = [part.mean(axis=0) / game["values"].max() for part in np.split(game["forecast"], [4, 16])]
    expected = np.column_stack([game["present"], [0.4, 0.3, 0.2, 0.1], *ahead]).clip(max=1)
    np.testing.assert_allclose(facts[:, 3:], expected, rtol=1e-5)
    env = make_task("Hidden")
    env.reset(seed=0)
    facts = env.layout.split([env.step(1) for _ in range(30)][-1][0])["facts"]
    game = env.settings.layout.split(env.game_observation)
    np.testing.assert_allclose(facts[:, 3:], np.column_stack([game["values"], (1 + game["trials"]) ** -0.5]), rtol=1e-6)
    assert game["trials"][1] > 0


@each_task
def test_a_rule_plays_it_in_a_plain_loop_as_it_plays_the_game(task):
    env, game = make_task(task, horizon=20), FairEnv(**TASKS[task].arguments, horizon=20)
    for name in ("potential", "priced:2"):
        assert actions_of(env, make_policy(name, env), 3) == actions_of(game, make_policy(name, game), 3)
    guarded = [shielded("utilitarian", one, budget=0.5) for one in (env, game)]
    assert actions_of(env, guarded[0]) == actions_of(game, guarded[1])


def test_a_rule_plays_batches_too_and_refuses_another_environments_observation():
    maker = functools.partial(gym.make, "fairgym/Robust-v0")
    expected = []
    for envs in (gym.make_vec("fairgym/Robust-v0", 2), gym.vector.SyncVectorEnv([maker] * 2)):
        expected.append(make_policy("potential", envs).predict(envs.reset(seed=0)[0])[0].tolist())
    for envs in (make_sb3_env("Robust", 2), DummyVecEnv([maker] * 2)):
        envs.seed(0)
        expected.append(make_policy("potential", envs).predict(envs.reset())[0].tolist())
    assert expected == expected[:1] * 4
    env, other = maker(), maker()
    env.reset(seed=0), other.reset(seed=0)
    twin, rule = pickle.loads(pickle.dumps((env, make_policy("potential", env))))
    assert rule.predict(twin.reset(seed=0)[0])[0] == expected[0][0]
    with pytest.raises(ValueError, match="environment that you step"):
        make_policy("potential", env).predict(other.step(0)[0])


def test_a_reset_names_the_adversary_that_was_drawn():
    envs = gym.make_vec("fairgym/Balanced-v0", 300)
    names = envs.reset(seed=0)[1]["adversary"]
    assert {"dilemmas", "skewed", "hunter"} < set(names) and 80 < np.sum(names == "dilemmas") < 120
    identical = np.ptp(envs.engine.waiting_rounds(), axis=1) == 0
    assert identical[names == "identical"].all() and not identical[names == "skewed"].any()
    sb3 = make_sb3_env("Balanced", 8, seed=0, horizon=1)
    sb3.reset()
    assert [info["adversary"] for info in sb3.reset_infos] == names[:8].tolist()
    sb3.step(np.zeros(8, int))
    assert [info["adversary"] for info in sb3.reset_infos] == sb3.engine.adversary_names() != names[:8].tolist()
    assert make_task("Robust", data=[[1, 2]]).reset()[1]["adversary"] == "data"


def test_a_live_adversary_follows_a_model_that_learns_a_task():
    envs = make_sb3_env("Robust", 8, seed=0, adversary=(adversary := LiveAdversary(0.5, ["dilemmas"])))
    adversary.follow(model := PPO("MlpPolicy", envs, n_steps=4, batch_size=32))
    model.learn(32)
    assert {info["adversary"] for info in envs.reset_infos} == {"live", "dilemmas"}


def plain_peak(model, seed=0):
    env = make_task("Robust", adversary="skewed", horizon=12)
    observation, _ = env.reset(seed=seed)
    peaks = []
    for _ in range(12):
        observation, *_, info = env.step(model.predict(observation, deterministic=True)[0])
        peaks.append(info["max_deficit"])
    return max(peaks)


@pytest.mark.filterwarnings("ignore:Loading .* unpickles it")
def test_a_model_of_a_task_is_compared_as_it_plays_by_every_route(tmp_path):
    model = PPO("MlpPolicy", env := make_task("Robust"), n_steps=8, batch_size=8, seed=0).learn(8)
    model.save(tmp_path / "model.zip")
    routes = {"model": model, "zip": tmp_path / "model.zip", "policy": as_policy(model, env)}
    for game in ("Proportional", "Robust"):
        rows = compare(game, policies=routes, adversaries=["skewed"], horizon=12, episodes=1)
        assert [row["peak_deficit"] for row in rows] == [plain_peak(model)] * 3
    with pytest.raises(ValueError, match="task Robust, which Chores does not have"):
        compare("Chores", policies=[model], adversaries=["skewed"])


@pytest.mark.slow
def test_it_works_in_subprocesses():
    maker = functools.partial(gym.make, "fairgym:fairgym/Robust-v0")
    envs = SubprocVecEnv([maker] * 2, start_method="fork")
    model = PPO("MlpPolicy", envs, n_steps=4, batch_size=8).learn(8)
    (row,) = compare(policies=[model], adversaries=["skewed"], horizon=12, episodes=1)
    assert row["peak_deficit"] == plain_peak(model)
    assert make_policy("potential", envs).predict(envs.reset())[0].shape == (2,)
    envs.close()


def test_dilemmas_raise_the_deficits_of_the_papers_rule_and_a_plus_joins_adversaries():
    rows = compare(policies=["potential"], adversaries=["dilemmas", "uniform"], horizon=100, episodes=2)
    assert rows[0]["peak_deficit"] > 3 * rows[1]["peak_deficit"]
    for adversary, words in (("uniform+pressur", "Did you mean"), ("uniform+round-robin-trap", "only alone")):
        with pytest.raises(ValueError, match=words):
            make("Proportional", n_agents=2, adversary=adversary)
    with pytest.raises(ValueError, match="varied"):
        make("BoundedProportional", adversary="dilemmas")
