"""Draw the animation that the README shows: the potential rule under the attack that `exploit` finds."""

import gymnasium as gym
from PIL import Image

import fairgym
from common import exploit, picture, sized
from fairgym_agents import make_policy

PICTURE = picture("attack.gif")
SLACK = sized(2, 0.5)

attack = exploit("potential", n_agents=3, slack=SLACK)
items = fairgym.Stream(attack.stream, ["Ann", "Bo", "Cy"], source="the attack")
env = gym.make("fairgym/BoundedProportional-v0", data=items, slack=SLACK, render_mode="rgb_array_list")
policy = make_policy("potential", env)
observation, _ = env.reset()
for _ in range(len(items)):
    observation, *_ = env.step(policy.predict(observation)[0])
first, *others = (Image.fromarray(frame).quantize(64) for frame in env.render())
first.save(PICTURE, save_all=True, append_images=others, duration=[500] * len(others) + [3000], loop=0)
