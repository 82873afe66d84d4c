"""Trains the potential V of `minimax-anytime` for the lowest peak deficit after any number of rounds.

Let no item raise V by more than g when it goes to the best recipient, and let no squared deficit exceed c·(V − V(0)).
Then after t rounds no deficit exceeds √(c·g·t). Training lowers ln c + ln g. Each is a soft maximum over states that
are drawn afresh, and over neighbours of those that were worst in the last step. It never meets the search of `exploit`.
"""

import functools
import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import torch

from fairgym.engine import Settings
from fairgym.support import Array
from fairgym_agents.learned.convex_value import (
    N_UNITS,
    convex_network_for,
    convex_shapes,
    convex_value,
    pairs_of,
    teacher_of,
)
from fairgym_agents.learned.dense_value import dense_layers, dense_value, inputs_of
from fairgym_agents.learned.run import Run, learner_arrays, restore_learner
from fairgym_agents.learned.worst_items import TEACHERS, AgentItems, Value

MOST_AGENTS = {"convex": 24, "convex-pairs": 8, "convex-bounded-pairs": 8}  # or a run would be slow


@dataclass(frozen=True)
class Hyperparameters:
    network: str
    agents: tuple[int, ...]  # each update draws up to two of these
    teacher: str = "Proportional"  # the game whose worst rounds it meets
    steps: int = 2000  # updates
    hidden: int = N_UNITS
    states: int = 40  # of each kind, for each number of agents in an update
    learning_rate: float = 0.05  # falls evenly to 0
    sharpness: float = 40  # of the soft maxima, at the end; it starts at a quarter of this
    steps_per_checkpoint: int = 250


def hyperparameters(settings: Settings, network: str = "convex") -> Hyperparameters:
    if network == "dense":
        return Hyperparameters(network, (2, 3, 4, 6, 8, 16), steps=10_000, hidden=32, states=48, learning_rate=4e-3)
    network = str(convex_network_for(settings.game))
    size = min(settings.game.n_agents, MOST_AGENTS[network])
    return Hyperparameters(network, (size,), teacher_of(settings.game))


class Learner(NamedTuple):
    """One kind of V, as it is trained.

    Attributes:
        parameters: What Adam moves.
        weights: Makes the weights of V from those.
        value: Takes those weights, and signed deficits.
        items: By the number of agents, what V is trained against.
    """

    parameters: torch.nn.ParameterDict
    weights: Callable[[], dict[str, torch.Tensor]]
    value: Callable[[dict[str, torch.Tensor], torch.Tensor], torch.Tensor]
    items: dict[int, AgentItems]


def _dense_learner(config: Hyperparameters) -> Learner:
    """The network's inputs are much alike, which would slow Adam. So it learns on uncorrelated mixtures of them."""
    items = {n: AgentItems(n, least_for_rise=0.0, largest=40.0, level_share=0.0) for n in config.agents}
    samples = torch.cat([inputs_of(torch, one.drawn(4000))[0] for one in items.values()])
    variances, axes = torch.linalg.eigh(torch.cov(samples.T))
    centre = samples.mean(dim=0)
    whiten = axes / (variances + 1e-3).sqrt()
    parameters = torch.nn.ParameterDict()
    for (name, (inputs, outputs)), gain in zip(dense_layers(config.hidden).items(), (0.5, 1, 0.01), strict=True):
        parameters[f"{name}_weight"] = gain * (2 * torch.rand(inputs, outputs) - 1) / math.sqrt(inputs)
        parameters[f"{name}_bias"] = (2 * torch.rand(outputs) - 1) / math.sqrt(inputs)

    def weights() -> dict[str, torch.Tensor]:
        first = whiten @ parameters["first_weight"]
        return dict(parameters) | {"first_weight": first, "first_bias": parameters["first_bias"] - centre @ first}

    return Learner(parameters, weights, functools.partial(dense_value, torch), items)


def _convex_learner(config: Hyperparameters) -> Learner:
    (n,) = config.agents
    pairs = None if config.network == "convex" else pairs_of(n)
    items = TEACHERS[config.teacher](n)
    start = {name: torch.randn(shape, dtype=torch.float64) for name, shape in convex_shapes(config.network).items()}
    start["floor"].zero_()
    start["neighbourhoods"][..., 0] += 1  # a requirement counts most in its own mean
    start["norm_weights"] = 0.3 * start["norm_weights"] - 2
    start["norm_orders"] -= 1
    if "credit" in start:
        start["credit"].zero_()
    parameters = torch.nn.ParameterDict(start)

    def value(weights: dict[str, torch.Tensor], deficits: torch.Tensor) -> torch.Tensor:
        return convex_value(torch, weights, pairs, deficits)

    return Learner(parameters, lambda: dict(parameters), value, {n: items})


def _log_rise(items: AgentItems, value: Value, states: torch.Tensor) -> torch.Tensor:
    """[B]: ln g."""
    return (items.rise(value, items.for_rise(states)).clamp(min=0) + 1e-3).log()


def _log_peak(items: AgentItems, value: Value, states: torch.Tensor) -> torch.Tensor:
    """[B]: ln c."""
    deficits = items.for_peak(states)
    values = value(torch.cat([torch.zeros_like(deficits[:1]), deficits]))
    return 2 * deficits.amax(dim=1).log() - (values[1:] - values[0]).clamp(min=1e-3).log()


def train(run: Run, envs: None, settings: Settings, config: Hyperparameters) -> dict[str, Array]:
    """Train up to `config.steps`, and return the weights of V."""
    torch.manual_seed(run.seed_for(0))
    learner = (_dense_learner if config.network == "dense" else _convex_learner)(config)
    parameters = learner.parameters
    precision = next(parameters.parameters()).dtype
    optimizer = torch.optim.Adam(parameters.parameters(), betas=(0.9, 0.99), fused=True)
    worst = {f"{name}/{n}": learner.items[n].drawn(config.states) for name in ("rise", "peak") for n in config.agents}
    if run.tensors:
        restore_learner(parameters, optimizer, run.tensors)
        worst = {key: torch.tensor(run.tensors[key]) for key in worst}

    def loss_of(value: Value, n: int, sharpness: float) -> tuple[torch.Tensor, float]:
        """The loss, and √(c·g) over these states."""
        items = learner.items[n]
        loss = torch.zeros(())
        bound = 1.0
        terms = {"rise": (_log_rise, items.least_for_rise), "peak": (_log_peak, items.least_for_peak)}
        for name, (term, least) in terms.items():
            states = items.candidates(worst[f"{name}/{n}"], least)
            logs = term(items, value, states.to(precision))
            loss = loss + (sharpness * logs).logsumexp(dim=0) / sharpness
            bound *= math.exp(logs.max().item() / 2)
            chances = (sharpness * logs.detach()).softmax(dim=0) + 1e-9
            worst[f"{name}/{n}"] = states[torch.multinomial(chances, config.states)]
        # No choice depends on V's unit, so nothing else would keep that from drifting.
        return loss + 0.01 * logs.mean().square(), bound

    while run.step < config.steps:
        torch.manual_seed(run.seed_for(run.step + 1))
        end = min(run.step + config.steps_per_checkpoint, config.steps)
        bounds: list[float] = []
        for step in range(run.step, end):
            done = step / config.steps
            value = functools.partial(learner.value, learner.weights())
            optimizer.param_groups[0]["lr"] = config.learning_rate * min(1, (step + 1) / 100) * (1 - done)
            drawn = [config.agents[k] for k in torch.randperm(len(config.agents))[:2]]
            losses, found = zip(*(loss_of(value, n, config.sharpness * (1 + 3 * done) / 4) for n in drawn), strict=True)
            optimizer.zero_grad()
            torch.stack(losses).sum().backward()
            torch.nn.utils.clip_grad_norm_(parameters.parameters(), 1)
            optimizer.step()
            bounds += found
        run.log(end, "peak over √t", statistics.geometric_mean(bounds))
        states = {key: found.numpy() for key, found in worst.items()}
        run.checkpoint(end, learner_arrays(parameters, optimizer) | states)
    return {name: tensor.detach().numpy().copy() for name, tensor in learner.weights().items()}
