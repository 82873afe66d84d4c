"""Draw the animation that the README shows: the potential rule under the attack that `exploit` finds."""

from pathlib import Path

import gymnasium as gym
from PIL import Image

import fairgym
from fairgym_agents import make_policy
from fairgym_experiments import exploit

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "attack.gif"

attack = exploit("potential", n_agents=3, slack=2)
items = fairgym.Stream(attack.stream, ["Ann", "Bo", "Cy"], source="the attack")
env = gym.make("fairgym/BoundedProportional-v0", data=items, slack=2, render_mode="rgb_array_list")
policy, (observation, _) = make_policy("potential", env), env.reset()
for _ in range(len(items)):
    observation, *_ = env.step(policy.predict(observation)[0])
first, *others = (Image.fromarray(frame).quantize(64) for frame in env.render())
first.save(PICTURE, save_all=True, append_images=others, duration=[500] * len(others) + [3000], loop=0)
