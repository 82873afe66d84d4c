"""Print what `vertex` achieves in Deferred, and draw the worst deficit found against the number of waiting items.

python waiting.py
"""

import timeit
from typing import Any

import gymnasium as gym
import matplotlib
import numpy as np

from common import Rows, cases, compare, picture, printed, run, sized
from fairgym_agents import make_policy
from fairgym_experiments.reporting import pictures

PICTURE = picture("waiting.png")
AGENTS = sized(4, 2)
ROUNDS = sized(1024, 4)
LONG_RUN = sized(100_000, 9)


def attacked(policy: str, **arguments: Any) -> dict[str, Any]:
    return compare("Deferred", policies=[policy], adversaries=["best-response"], curves=True, effort=1, **arguments)[0]


def microseconds(policy: str, n_agents: int) -> tuple[float, float]:
    """For one decision, alone and in a batch of 1,024, in states that `uniform` leads to."""
    envs = gym.make_vec("fairgym/Deferred-v0", sized(1024, 2), n_agents=n_agents, adversary="uniform")
    made = make_policy(policy, envs)
    batch, _ = envs.reset(seed=0)
    for _ in range(sized(32, 1)):
        batch = envs.step(made.predict(batch)[0])[0]
    alone = min(timeit.repeat(lambda: [made.predict(one) for one in batch], number=1, repeat=5))
    together = min(timeit.repeat(lambda: made.predict(batch), number=1, repeat=5))
    return 1e6 * alone / len(batch), 1e6 * together / len(batch)


def longest_wait(policy: str, adversary: str) -> float:
    """The mean over 256 episodes."""
    envs = gym.make_vec("fairgym/Deferred-v0", sized(256, 2), adversary=adversary)
    made = make_policy(policy, envs)
    batch, infos = envs.reset(seed=0)
    for _ in range(sized(256, 2)):
        batch, *_, infos = envs.step(made.predict(batch)[0])
    return float(infos["longest_wait"].mean())


@printed
def bounds() -> Rows:
    yield ["agents", "bound", "best-response, 256 rounds", "four adversaries, 100,000 rounds"]
    for n in cases(range(2, 9)):
        row = attacked("vertex", n_agents=n)
        adversaries = ["pressure", "hunter", "identical", "inflation"]
        long = compare(
            "Deferred", policies=["vertex"], adversaries=adversaries, n_agents=n, horizon=LONG_RUN, episodes=1
        )
        peaks = row["proved_bound"], row["peak_deficit"], max(one["peak_deficit"] for one in long)
        yield [str(n), *(f"{peak:.6f}" for peak in peaks)]


@printed
def welfare() -> Rows:
    yield ["policy", "uniform", "skewed", "longest wait on skewed", "one decision", "in a batch"]
    for policy in ("vertex", "potential"):
        rows = compare("Deferred", policies=[policy], adversaries=["uniform", "skewed"], episodes=256)
        cells = [f"{row['welfare']:.3f} ({row['peak_deficit']:.2f})" for row in rows]
        cells += [f"{longest_wait(policy, 'skewed'):.0f}", *(f"{time:.1f} µs" for time in microseconds(policy, AGENTS))]
        yield [policy, *cells]
    print("vertex with 8 agents: {:.1f} µs, and {:.1f} µs in a batch".format(*microseconds("vertex", 8)))


def draw() -> None:
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, 2 * AGENTS + 1))
    with pictures.figure(9, 4.2) as figure:
        both = figure.subplots(1, 2, sharey=True)
        for axes, policy, least in zip(both, ("potential", "vertex"), (0, AGENTS - 1), strict=True):
            for waiting in range(least, 2 * AGENTS + 1):
                rounds, peaks, _ = np.array(
                    attacked(policy, n_agents=AGENTS, waiting=waiting, horizon=ROUNDS)["growth"]
                ).T
                axes.plot(rounds, peaks, color=colours[waiting], label=str(waiting))
                print(f"{policy} with {waiting} waiting: {peaks[-1]:.2f}", flush=True)
            axes.set(title=policy, xlabel="rounds", xscale="log", yscale="log")
            axes.set_xticks(ticks := [4, 16, 64, 256, ROUNDS], [f"{tick:,}" for tick in ticks])
            axes.set_yticks(ticks := [1, 2, 4, 8, 16, 32], map(str, ticks))
            axes.minorticks_off()
            axes.grid(alpha=0.25)
        both[0].set_ylabel("the worst deficit found, in items")
        figure.legend(*both[0].get_legend_handles_labels(), title="waiting", loc="outside right center")
        pictures.save(figure, PICTURE)


if __name__ == "__main__":
    run(bounds, welfare, draw)
