"""However a model is given, it gets the figure of a plain loop over its own environment, or is refused with a cure."""

import functools

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecFrameStack, VecNormalize

from fairgym import ScaledObservation
from fairgym_agents import FeatureObservation, LiveAdversary, SymmetricPolicy, as_policy, make_policy, make_sb3_env
from fairgym_experiments import compare, exploit
from support import make, slow

pytestmark = pytest.mark.filterwarnings("ignore:Loading .* runs code")
DATA = np.random.default_rng(0).random((24, 3)) * [1, 5, 0.2]
SMALL = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0, "learning_rate": 0.01}


class Watching(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        return self.venv.step_wait()


def raw():
    return make("Proportional", data=DATA)


def listed(wrap=lambda env: env):
    return DummyVecEnv([lambda: wrap(raw())])


def bent(env):
    return gym.wrappers.TransformObservation(env, lambda seen: np.tanh(3 * seen) - 0.5, env.observation_space)


WRAPPERS = {
    "raw": listed,
    "scaled": lambda: listed(ScaledObservation),
    "featured": lambda: listed(FeatureObservation),
    "bent": lambda: listed(bent),
    "normalized": lambda: VecNormalize(listed()),
    "scaled and normalized": lambda: VecNormalize(listed(ScaledObservation)),
    "rewards normalized": lambda: VecNormalize(listed(), norm_obs=False),
    "stacked": lambda: VecFrameStack(listed(), 2),
    "watched": lambda: Watching(listed()),
}
MODELS = {
    "ppo": lambda envs: PPO("MlpPolicy", envs, **SMALL),
    "dqn": lambda envs: DQN("MlpPolicy", envs, learning_starts=8, buffer_size=99, seed=0),
    "maskable": lambda envs: MaskablePPO("MlpPolicy", envs, **SMALL),
    "recurrent": lambda envs: RecurrentPPO("MlpLstmPolicy", envs, policy_kwargs={"lstm_hidden_size": 4}, **SMALL),
    "symmetric": lambda envs: PPO(SymmetricPolicy, envs, **SMALL),
}
QUICK = {("normalized", "ppo"), ("bent", "ppo"), ("featured", "symmetric")}


def plain_loop(model, envs):
    observation, state, deficits = envs.reset(), None, []
    for _ in DATA:
        action, state = model.predict(observation, state, deterministic=True)
        observation, _, _, (info,) = envs.step(action)
        deficits.append(info["max_deficit"])
    return np.mean(deficits)


def judged(policy, env=None, **arguments):
    return compare(env or raw(), policies={"mine": policy}, episodes=1, **arguments)[0]["mean_deficit"]


@pytest.mark.parametrize(
    ("wrapper", "kind"),
    [(one, kind) if (one, kind) in QUICK else slow(one, kind) for one in WRAPPERS for kind in MODELS],
)
def test_each_route_gives_the_plain_loops_figure_or_a_cure_that_does(wrapper, kind, tmp_path):
    envs, path, statistics = WRAPPERS[wrapper](), tmp_path / "model.zip", tmp_path / "statistics.pkl"
    if kind == "symmetric" and wrapper not in ("raw", "featured", "rewards normalized", "watched"):
        with pytest.raises(ValueError, match="raw observations"):
            MODELS[kind](envs)
        return
    model = MODELS[kind](envs).learn(32)
    model.save(path)
    if isinstance(envs, VecNormalize):
        envs.training = False
        envs.save(statistics)
    expected, load = plain_loop(model, envs), functools.partial(type(model).load, path)
    routes = {
        "the model": lambda: judged(model),
        "the model, in its environment": lambda: judged(model, envs),
        "as_policy": lambda: judged(as_policy(model, envs)),
        "the zip": lambda: judged(path),
        "the zip, in its environment": lambda: judged(path, envs),
        "loaded": lambda: judged(load()),
        "loaded into its environment": lambda: judged(load(env=envs)),
        "as_policy of the loaded, in a raw environment": lambda: judged(as_policy(load(), raw())),
    }
    if model.observation_space == raw().observation_space and wrapper != "bent":  # which leaves no trace then
        routes["loaded into a raw environment"] = lambda: judged(load(env=raw()))
    for name, route in routes.items():
        try:
            found = route()
        except ValueError as error:
            assert (wrapper != "raw" or kind == "dqn") and (name != "the model" or wrapper == "watched"), (name, error)
            if "changes_nothing = True" in str(error):
                envs.changes_nothing = True
                found = route()
            elif "force_reset=False" in str(error):
                found = judged(load(env=envs, force_reset=False))
            elif "vec_normalize=PATH" in str(error):
                found = judged(load(), vec_normalize=statistics)
            else:
                assert "as_policy(model, env)" in str(error), (name, error)
                found = judged(as_policy(load(), envs))
        assert found == pytest.approx(expected), name


def test_new_statistics_are_not_the_models(tmp_path):
    MODELS["ppo"](WRAPPERS["normalized"]()).learn(16).save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match=r"VecNormalize\.load"):
        judged(PPO.load(tmp_path / "model.zip", env=WRAPPERS["normalized"]()))


def test_a_users_object_sees_through_the_wrappers_and_changed_actions_are_refused():
    class Largest:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            return observation[:, 3:6].argmax(axis=1), None

    def negated(env):
        return gym.wrappers.TransformObservation(env, np.negative, env.observation_space)

    assert judged(Largest(), negated(raw())) == pytest.approx(plain_loop(Largest(), listed(negated)))
    assert judged(Largest(), negated(raw())) != pytest.approx(judged(Largest()))
    with pytest.raises(ValueError, match="StickyAction changes actions"):
        judged("potential", gym.wrappers.StickyAction(raw(), 0.5))


@pytest.mark.parametrize("maker", [lambda env: make_policy("nash", env), functools.partial(make_policy, "nash")])
@pytest.mark.slow
def test_a_function_makes_a_policy_from_the_environment(maker):
    assert judged(maker) == judged("nash")
    assert exploit(maker, n_agents=2, slack=1, grid=2).rounds == exploit("nash", n_agents=2, slack=1, grid=2).rounds


def test_probabilities_are_sampled_as_they_are():
    chances, env = np.array([0.9, 0.1, 0]), raw()
    policy = as_policy(lambda batch: np.tile(chances, (len(batch), 1)), env, sample=True)
    assert policy.action_probabilities(env.reset()[0]) == pytest.approx(chances)


@pytest.mark.parametrize(
    "given", [{"activation_fn": torch.nn.ReLU}, {"ortho_init": False}, {"features_extractor_class": torch.nn.Identity}]
)
def test_a_symmetric_policy_refuses_what_it_would_ignore(given):
    with pytest.raises(ValueError, match=f"Leave {next(iter(given))} out"):
        PPO(SymmetricPolicy, raw(), policy_kwargs=given)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_a_symmetric_policy_refuses_another_game_a_trace_and_nan(tmp_path):
    model, chores = MODELS["symmetric"](raw()), make("Chores", data=DATA)
    model.save(path := tmp_path / "model.zip")
    with pytest.raises(ValueError, match=r"another game.*custom_objects"):
        PPO.load(path, env=chores)
    moved = PPO.load(path, env=chores, custom_objects={"observation_space": chores.observation_space}).learn(16)
    assert judged(moved, chores) == pytest.approx(plain_loop(moved, DummyVecEnv([lambda: chores])))
    moved.set_env(raw())
    with pytest.raises(ValueError, match="another game"):
        moved.learn(16)
    with pytest.raises(ValueError, match="FeatureObservation, and trace that"):
        torch.jit.trace(model.policy.mlp_extractor, torch.tensor(raw().reset()[0][None]))
    model.policy.mlp_extractor.actor["out_bias"].data[:] = np.nan
    with pytest.raises(ValueError, match="not finite"):
        judged(model)


def test_no_training_goes_on_without_its_attack(tmp_path):
    envs = make_sb3_env("Proportional", 2, adversary=(live := LiveAdversary()))
    with pytest.raises(ValueError, match="follows no policy"):
        (model := MODELS["ppo"](envs)).learn(16)
    live.follow(model)
    model.learn(16).save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match="follows another model"):
        (loaded := PPO.load(tmp_path / "model.zip", env=envs)).learn(16)
    live.follow(loaded)
    assert loaded.learn(16).num_timesteps == 32
    envs = make_sb3_env("Proportional", 32, adversary=LiveAdversary())
    envs.reset()
    with pytest.warns(UserWarning, match="follows no policy"), pytest.raises(ValueError, match="meet no attack"):
        for _ in range(400):
            envs.step(np.zeros(32, int))
