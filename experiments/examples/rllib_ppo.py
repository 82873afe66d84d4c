"""Train RLlib's PPO on a fairgym environment. It needs: pip install . torch 'ray[rllib]'"""

import sys

from ray.rllib.algorithms.ppo import PPOConfig

from fairgym_experiments import ray_cluster


def main(iterations: int) -> None:
    config = (
        PPOConfig()
        .environment("fairgym:fairgym/Proportional-v0", env_config={"adversary": "uniform", "horizon": 32})
        .env_runners(num_env_runners=0, num_envs_per_env_runner=32, gym_env_vectorize_mode="vector_entry_point")
        .training(train_batch_size_per_learner=2048, minibatch_size=256, num_epochs=6, lr=2e-3, gamma=0.8)
        .rl_module(model_config={"fcnet_hiddens": [64, 64]})
        .debugging(seed=0)
    )
    with ray_cluster("local"):  # on 127.0.0.1, with no usage reports
        algorithm, returns = config.build_algo(), []
        for iteration in range(1, iterations + 1):
            returns.append(algorithm.train()["env_runners"]["episode_return_mean"])
            print(f"iteration {iteration}: an episode's return is {returns[-1]:.2f}", flush=True)
        algorithm.stop()
    if returns[-1] < returns[0] / 2:
        sys.exit("The summed deficits did not halve. Train for more iterations.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
