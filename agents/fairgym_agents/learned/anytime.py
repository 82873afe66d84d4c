"""Trains the value V of `minimax-anytime` for the lowest peak deficit after any number of rounds.

Let no item raise V by more than g when it goes to the best recipient, and let no squared deficit exceed c·(V − V(0)).
Then after t rounds no deficit exceeds √(c·g·t). Training lowers ln c + ln g. Each is a soft maximum over states that
are drawn afresh, and over neighbours of those that were worst in the last step. It never meets the search of `exploit`.
"""

import functools
import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass

import torch

from fairgym.engine import Settings
from fairgym.support import Array
from fairgym_agents.learned.anytime_value import anytime_layers, anytime_value, inputs_of
from fairgym_agents.learned.run import Run, learner_arrays, restore_learner

Value = Callable[[torch.Tensor], torch.Tensor]
SMALLEST, LARGEST = 0.3, 40.0  # of the largest deficit in a drawn state
LEAST_PEAK = 5.0  # c is measured from this deficit up, since the first rounds hardly matter later
BALANCINGS = 3


@dataclass(frozen=True)
class Hyperparameters:
    network: str = "anytime"
    steps: int = 10_000  # updates
    hidden: int = 32
    agents: tuple[int, ...] = (2, 3, 4, 6, 8, 16)  # each update draws two of these
    states: int = 48  # of each kind, for each number of agents in an update
    learning_rate: float = 4e-3  # falls evenly to 0
    sharpness: float = 40  # of the soft maxima, at the end; it starts at a quarter of this
    steps_per_checkpoint: int = 250


def hyperparameters(settings: Settings) -> Hyperparameters:
    return Hyperparameters()


def _drawn(count: int, n: int) -> torch.Tensor:
    """Deficits of all sizes, from even to very uneven, often with a group near the top."""
    spread = torch.rand(count, n) ** torch.randn(count, 1).exp()
    at_top = torch.rand(count, n) < torch.rand(count, 1) ** 2
    shapes = torch.where(at_top, 1 - spread * torch.rand(count, 1) ** 2, spread * torch.rand(count, 1).sqrt())
    shapes[:, 0] = 1
    return shapes * SMALLEST * (LARGEST / SMALLEST) ** (torch.rand(count, 1) ** 0.6)


def _resized(states: torch.Tensor, least: float) -> torch.Tensor:
    largest = states.amax(dim=1, keepdim=True)
    return states * largest.clamp(least, LARGEST) / largest


def _candidates(worst: torch.Tensor, least: float) -> torch.Tensor:
    """Fresh states, and as many neighbours of the `worst`."""
    reach = torch.rand(len(worst), 1) ** 2
    moved = (worst + 0.15 * reach * torch.randn_like(worst) * (worst.amax(dim=1, keepdim=True) + 0.5)).abs()
    return _resized(torch.cat([_drawn(*worst.shape), moved * (0.3 * reach * torch.randn_like(reach)).exp()]), least)


def _outcomes(value: Value, states: torch.Tensor, items: torch.Tensor) -> torch.Tensor:
    """[B, 1 + n]: V if all miss the item, and then if each agent receives it. A surplus counts as 0."""
    missed = (states + items / states.shape[1])[:, None]
    return value(torch.cat([missed, (missed - torch.diag_embed(items)).clamp(min=0)], dim=1))


def _balanced(value: Value, states: torch.Tensor, items: torch.Tensor) -> torch.Tensor:
    """One step towards the item of full size at which all recipients tie, which is the worst for a convex V."""
    outcomes = _outcomes(value, states, items)
    gains = (outcomes[:, :1] - outcomes[:, 1:]).clamp(min=1e-5)
    orders = 1 + (items / (2 * states + items)).detach() ** 2  # a gain is linear in the value, but quadratic near 0
    common = (gains / items**orders).amin(dim=1, keepdim=True)
    return (items * (common / gains) ** (1 / orders)).clamp(1e-3, 1)


def _log_rise(value: Value, states: torch.Tensor) -> torch.Tensor:
    """[B]: ln g. The mean over recipients is the least where they tie, and it is above that where they do not."""
    items = (states.amin(dim=1, keepdim=True) + SMALLEST) / (states + SMALLEST)
    with torch.no_grad():
        for _ in range(BALANCINGS - 1):
            items = _balanced(value, states, items)
    rises = _outcomes(value, states, _balanced(value, states, items))[:, 1:].mean(dim=1) - value(states)
    return (rises.clamp(min=0) + 1e-3).log()


def _log_peak(value: Value, states: torch.Tensor) -> torch.Tensor:
    """[B]: ln c."""
    values = value(torch.cat([torch.zeros_like(states[:1]), states]))
    return 2 * states.amax(dim=1).log() - (values[1:] - values[0]).clamp(min=1e-3).log()


def _whitening(agents: tuple[int, ...]) -> tuple[torch.Tensor, torch.Tensor]:
    """The inputs' mean, and a matrix that makes them uncorrelated. They are much alike, which would slow Adam."""
    inputs = torch.cat([inputs_of(torch, _drawn(4000, n))[0] for n in agents])
    variances, axes = torch.linalg.eigh(torch.cov(inputs.T))
    return inputs.mean(dim=0), axes / (variances + 1e-3).sqrt()


def _network(hidden: int) -> torch.nn.ParameterDict:
    weights = torch.nn.ParameterDict()
    for (name, (inputs, outputs)), gain in zip(anytime_layers(hidden).items(), (0.5, 1, 0.01), strict=True):
        weights[f"{name}_weight"] = gain * (2 * torch.rand(inputs, outputs) - 1) / math.sqrt(inputs)
        weights[f"{name}_bias"] = (2 * torch.rand(outputs) - 1) / math.sqrt(inputs)
    return weights


def train(run: Run, envs: None, settings: Settings, config: Hyperparameters) -> dict[str, Array]:
    """Train up to `config.steps`, and return the weights of V."""
    torch.manual_seed(run.seed_for(0))
    (centre, whiten), network = _whitening(config.agents), _network(config.hidden)
    optimizer = torch.optim.Adam(network.parameters(), betas=(0.9, 0.99), fused=True)
    terms = {"rise": (_log_rise, 0.0), "peak": (_log_peak, LEAST_PEAK)}
    worst = {f"{name}/{n}": _drawn(config.states, n) for name in terms for n in config.agents}
    if run.tensors:
        restore_learner(network, optimizer, run.tensors)
        worst = {key: torch.tensor(run.tensors[key]) for key in worst}

    def weights() -> dict[str, torch.Tensor]:
        first = whiten @ network["first_weight"]
        return dict(network) | {"first_weight": first, "first_bias": network["first_bias"] - centre @ first}

    def loss_of(value: Value, n: int, sharpness: float) -> tuple[torch.Tensor, float]:
        """The loss, and √(c·g) over these states."""
        loss, bound = torch.zeros(()), 1.0
        for name, (term, least) in terms.items():
            states = _candidates(worst[f"{name}/{n}"], least)
            logs = term(value, states)
            loss, bound = (
                loss + (sharpness * logs).logsumexp(dim=0) / sharpness,
                bound * math.exp(logs.max().item() / 2),
            )
            chances = (sharpness * logs.detach()).softmax(dim=0) + 1e-9
            worst[f"{name}/{n}"] = states[torch.multinomial(chances, config.states)]
        # No choice depends on V's unit, so nothing else would keep that from drifting.
        return loss + 0.01 * logs.mean().square(), bound

    while run.step < config.steps:
        torch.manual_seed(run.seed_for(run.step + 1))
        end, bounds = min(run.step + config.steps_per_checkpoint, config.steps), list[float]()
        for step in range(run.step, end):
            done, value = step / config.steps, functools.partial(anytime_value, torch, weights())
            optimizer.param_groups[0]["lr"] = config.learning_rate * min(1, (step + 1) / 100) * (1 - done)
            drawn = [config.agents[k] for k in torch.randperm(len(config.agents))[:2]]
            losses, found = zip(*(loss_of(value, n, config.sharpness * (1 + 3 * done) / 4) for n in drawn), strict=True)
            optimizer.zero_grad()
            torch.stack(losses).sum().backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1)
            optimizer.step()
            bounds += found
        run.log(end, "peak over √t", statistics.geometric_mean(bounds))
        run.checkpoint(end, learner_arrays(network, optimizer) | {key: found.numpy() for key, found in worst.items()})
    return {name: tensor.detach().numpy().copy() for name, tensor in weights().items()}
