"""What Gymnasium expects, over the whole registry. Any warning fails a test."""

import copy
import pickle
import random
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

import fairgym
from support import BUILT_IN, IDS, SCENARIOS, random_data, steps_a_round
from support.own import Spiteful

everywhere = pytest.mark.parametrize("env_id", IDS)


OUR_IDS = [f"fairgym/{game}-v0" for game in BUILT_IN]


def steps(env, count=12):
    return [env.step(t % 3) for t in range(count)]


def test_eleven_games_and_two_scenarios_are_registered():
    assert len(BUILT_IN) == 13 and set(OUR_IDS) <= set(IDS)


@everywhere
def test_check_env(env_id):
    check_env(gym.make(env_id).unwrapped)
    check_env(gym.make(env_id, memory="window:2", slack=1, n_agents=2).unwrapped, skip_render_check=True)


@pytest.mark.slow
def test_make_needs_no_import_also_in_spawned_and_forked_workers():
    script = f"""
import sys, gymnasium as gym, functools
for env_id in {OUR_IDS}:
    gym.make("fairgym:" + env_id).reset(seed=0)
assert not {{"torch", "matplotlib"}} & set(sys.modules)
for context in "spawn", "fork":
    for env_id in {OUR_IDS}[:: 1 if context == "fork" else 3]:
        envs = gym.vector.AsyncVectorEnv([functools.partial(gym.make, "fairgym:" + env_id)] * 2, context=context)
        envs.reset(seed=0)
        assert envs.step([0, 1])[0].shape[0] == 2
        envs.close()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@everywhere
def test_results_are_plain_and_never_change(env_id):
    env = gym.make(env_id)
    env.reset(seed=0)
    results = steps(env)
    kept = copy.deepcopy(results)
    steps(env), env.reset()
    assert data_equivalence(results, kept, exact=True)
    _, reward, terminated, truncated, info = results[0]
    optional = [float, bool] * (env.spec.name in SCENARIOS)  # the cost, and whether the recipient was replaced
    optional += [int] * (env.spec.name == "Deferred") + [bool, bool] * (env.spec.name == "Matching")
    assert list(map(type, (reward, terminated, truncated, *info.values()))) == [
        float,
        bool,
        bool,
        *[float] * 3,
        *optional,
    ]


@everywhere
@pytest.mark.parametrize("adversary", ["uniform", Spiteful()], ids=["uniform", "own"])
def test_seeds_repeat_and_no_global_generator_is_used(env_id, adversary):
    env, before = gym.make(env_id, adversary=adversary), (random.getstate(), np.random.get_state())  # noqa: NPY002
    first, unseeded, again = ((env.reset(seed=seed), steps(env)) for seed in (0, None, 0))
    assert data_equivalence(first, again, exact=True) and not data_equivalence(first, unseeded)
    assert data_equivalence(before, (random.getstate(), np.random.get_state()))  # noqa: NPY002
    fresh = [gym.make(env_id, adversary=adversary) for _ in range(2)]
    assert not data_equivalence(*((env.reset(), steps(env)) for env in fresh))


@everywhere
def test_reset_clears_the_adversary(env_id):
    env = gym.make(env_id, adversary="lower-bound", forecast=0)  # whose forecasts would be random
    first = env.reset(), [env.step(0) for _ in range(40)]
    assert data_equivalence(first, (env.reset(), [env.step(0) for _ in range(40)]), exact=True)


@everywhere
def test_actions_of_any_integer_kind_and_no_others(env_id):
    env, results = gym.make(env_id), []
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    for action in (1, np.int64(1), np.array(1), np.uint8(1)):
        env.reset(seed=0)
        for bad in (-1, env.action_space.n, 1.5, "1", None, [1, 2], 2**70):
            with pytest.raises(ValueError, match=f"from 0 to {env.action_space.n - 1}"):
                env.step(bad)
        results.append(env.step(action))
    env.reset(seed=0)
    assert data_equivalence(results, [env.step(1)] * 4, exact=True)


@everywhere
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["copy", "pickle"])
@pytest.mark.parametrize("arguments", [{"adversary": "uniform", "memory": "window:4"}, {"adversary": Spiteful()}])
def test_a_clone_goes_on_in_mid_episode(env_id, clone, arguments):
    env = (
        fairgym.Shield(gym.make(env_id, adversary=arguments["adversary"]))
        if len(arguments) == 1
        else gym.make(env_id, **arguments)
    )
    env.reset(seed=3)
    steps(env, 5)
    twin = clone(env)
    assert data_equivalence((steps(env), env.reset()), (steps(twin), twin.reset()), exact=True)


@everywhere
@pytest.mark.filterwarnings("ignore:.*the next filled slot")
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("source", ["mixed", "own", "data"])
def test_the_vector_environment_equals_sync_vector_env(env_id, mode, source):
    arguments = {
        "mixed": {"slack": 1, "horizon": 9, "memory": "window:6"},
        "own": {"adversary": Spiteful(), "slack": 1, "horizon": 9, "reward": lambda step: step.deficits.sum()},
        "data": {"data": random_data(env_id[8:-3], 0, 6), "reward": "potential"},
    }[source]
    native = gym.make_vec(env_id, 4, autoreset_mode=mode, **arguments)
    sync = gym.make_vec(env_id, 4, "sync", vector_kwargs={"autoreset_mode": mode}, **arguments)
    assert native.metadata["autoreset_mode"] is mode
    assert (native.observation_space, native.action_space) == (sync.observation_space, sync.action_space)
    results = [(native.reset(seed=11), sync.reset(seed=11))]
    for actions in np.random.default_rng(0).integers(0, 2, (30, 4)):
        results.append((native.step(actions), sync.step(actions)))
        ended = results[-1][0][2] | results[-1][0][3]
        if mode is AutoresetMode.DISABLED and ended.any():
            with pytest.raises(gym.error.ResetNeeded):
                native.step(actions)
            results.append(tuple(env.reset(options={"reset_mask": ended}) for env in (native, sync)))
    np.testing.assert_equal(*map(list, zip(*((_plain(a), _plain(b)) for a, b in results), strict=True)))


def _plain(result):
    *rest, infos = result
    return *rest, {key: list(value) if key == "final_obs" else value for key, value in infos.items()}


@everywhere
def test_vector_defaults_and_bad_actions(env_id):
    envs, twin = gym.make_vec(env_id, 2, horizon=1), gym.make_vec(env_id, 2, horizon=1)
    assert envs.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    assert envs.metadata is not twin.metadata and "autoreset_mode" not in gym.make(env_id).metadata
    envs.reset(seed=[4, 9]), twin.reset(seed=[4, 9])
    for bad in ([0, -1], [0, envs.single_action_space.n], [0, 1.5], [0], [[0, 1]]):
        with pytest.raises(ValueError, match="whole number"):
            envs.step(bad)
    np.testing.assert_equal(envs.step(np.array([[0, 9], [1, 9]], dtype=np.int32)[:, 0]), twin.step([0, 1]))
    for _ in range(steps_a_round(gym.spec(env_id).name) - 1):
        envs.step([0, 1])
    assert envs.step([77, -1])[1].tolist() == [0, 0]  # the step after an ending ignores its action
