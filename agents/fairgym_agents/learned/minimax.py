"""Fitted value iteration for BoundedProportional. It never sees the solver's answers.

Each step backs V up on four kinds of states: sampled ones, those of play against the worst items,
those through which the sparring beams attack the current policy, and those that V last overrated most.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch

from fairgym.support import Array
from fairgym.support.allocation import keep_freed_memory
from fairgym_agents.learned.backup import successors, worst_item
from fairgym_agents.learned.networks import is_fine, log_rounds_left, value_layers
from fairgym_agents.learned.run import Run, arrays_of, learner_arrays, restore_learner
from fairgym_agents.learned.sparring import spar


@dataclass(frozen=True)
class Hyperparameters:
    steps: int = 600  # backups
    hidden: int = 64
    states: int = 640  # of each kind, in one backup
    updates: int = 64  # for each backup
    replayed: int = 4  # how many of the latest backups the updates draw on
    batch: int = 512
    learning_rate: float = 5e-3  # falls along a cosine
    pessimism: float = 4  # how much more it costs to overrate a state than to underrate it
    largest_slack: float = 5
    attacks: tuple[tuple[float, int], ...] = ((1, 8), (2, 4))  # (slack, beam width)
    steps_per_checkpoint: int = 50
    revisits_overrated: bool = True


def hyperparameters(n_agents: int) -> Hyperparameters:
    """With two agents V fits well, and what costs rounds is any bias in its slope. So little is pessimistic there."""
    if n_agents == 2:
        return Hyperparameters(
            hidden=48,
            states=1024,
            updates=48,
            replayed=1,
            pessimism=1.5,
            largest_slack=4,
            attacks=((2, 2), (3, 2)),
            steps_per_checkpoint=100,
            revisits_overrated=False,
        )
    return Hyperparameters()


def _network(n: int, hidden: int, fine: bool) -> torch.nn.ParameterDict:
    weights = torch.nn.ParameterDict()
    for name, (inputs, outputs) in value_layers(n, hidden, fine).items():
        sparse = torch.rand(inputs, outputs) ** 4 * 5 / inputs  # else all units would start as the same average
        weights[f"{name}_weight"] = sparse * (2 if name == "first" else 1)
        weights[f"{name}_bias"] = torch.randn(outputs) * (0 if name == "out" else 0.7)
    return weights


def _sampled(count: int, n: int, largest_slack: float) -> torch.Tensor:
    """States of all sizes, from even to very uneven. In some, one agent has next to nothing."""
    size = n * largest_slack * torch.rand(count, 1) ** 3 + 1
    states = size * (-torch.rand(count, n).clamp(min=1e-6).log()) ** (1.2 * torch.rand(count, 1))
    states[count // 2 :] = (10 * n * largest_slack) ** torch.rand(count - count // 2, n) * 0.3 - 0.2
    states[::3, 0] = 10 ** (-6 * torch.rand(len(states[::3])) ** 2)
    return states


def _near(states: torch.Tensor, count: int) -> torch.Tensor:
    picked = states[torch.randint(len(states), (count,))]
    return (picked + torch.randn_like(picked) * torch.rand(count, 1) ** 2 * (2 * picked).clamp(1e-5, 1) / 2).abs()


def _starts(count: int, n: int, largest_slack: float) -> torch.Tensor:
    return (n * (0.5 + (largest_slack - 0.5) * torch.rand(count, 1) ** 4)).repeat(1, n)


def _attacked(
    weights: dict[str, Array], n: int, config: Hyperparameters, seed: int
) -> tuple[torch.Tensor, dict[str, float]]:
    """The states in the beams of an attack on these weights, and the round of the break at each slack."""
    rng, seen, lasted = np.random.default_rng(seed), [], {}
    for slack, width in config.attacks:
        rounds, states = spar(weights, n, slack, width, rng)
        seen.append(states)
        lasted[f"rounds under attack at slack {slack:g}"] = float(rounds)
    return torch.tensor(np.unique(np.vstack(seen), axis=0), dtype=torch.float32), lasted


def train_minimax(run: Run, n: int, config: Hyperparameters) -> dict[str, Array]:
    """Train up to `config.steps`, and return the weights of V."""
    keep_freed_memory()
    torch.manual_seed(run.seed_for(0))
    network = _network(n, config.hidden, not run.tensors or is_fine(run.tensors["module/first_weight"], n))
    weights, optimizer = dict(network), torch.optim.Adam(network.parameters(), fused=True)
    playing = _starts(config.states, n, config.largest_slack)
    attacked = _sampled(config.states, n, 1)
    if run.tensors:
        restore_learner(network, optimizer, run.tensors)
        playing, attacked = torch.tensor(run.tensors["playing"]), torch.tensor(run.tensors["attacked"])

    def log_value(states: torch.Tensor) -> torch.Tensor:
        return log_rounds_left(torch, weights, states.sort(dim=1).values)

    @torch.no_grad()
    def value(states: torch.Tensor) -> torch.Tensor:
        rounds = log_value(states.reshape(-1, n).clamp(min=0)).exp().clamp(min=1).reshape(states.shape[:-1])
        return rounds * (states.amin(dim=-1) >= 0)

    while run.step < config.steps:
        torch.manual_seed(run.seed_for(run.step + 1))
        overrated, replay_buffer = attacked, torch.zeros(0, n + 1)
        end = min(run.step + config.steps_per_checkpoint, config.steps)
        for step in range(run.step, end):
            cosine = (1 + math.cos(math.pi * step / config.steps)) / 2
            optimizer.param_groups[0]["lr"] = config.learning_rate * (0.001 + 0.999 * cosine)
            sampled = _sampled(config.states, n, config.largest_slack)
            revisited = (attacked, overrated) if config.revisits_overrated else (attacked,)
            states = torch.cat([playing, sampled, *(_near(found, config.states) for found in revisited)])
            targets, items = worst_item(value, states, (1 + torch.rand(len(states), 1) / 2) / 6)
            # The 4 keeps the search off the last rounds, where one round is a large share of V.
            excess = (value(states) - targets) / (targets + 4)
            overrated = states[excess.topk(config.states // 2).indices]
            replay_buffer = torch.cat([torch.column_stack([states, targets.log()]), replay_buffer])[
                : config.replayed * len(states)
            ]
            for rows in torch.randint(len(replay_buffer), (config.updates, config.batch)):
                errors = log_value(replay_buffer[rows, :n]) - replay_buffer[rows, n]
                loss = (errors.square() * torch.where(errors > 0, config.pessimism, 1)).mean()
                optimizer.zero_grad()
                loss.backward()
                optimizer.step()
                for name in value_layers(n, config.hidden):
                    weights[f"{name}_weight"].data.clamp_(min=0)
            # The worst item leaves the allocator nearly indifferent, so play follows any recipient who is close.
            options = successors(playing, items[: config.states])
            chosen = (value(options) * (1 + 0.1 * torch.rand(config.states, n))).argmax(dim=1)
            playing = options[torch.arange(config.states), chosen]
            over = (playing.amin(dim=1) < 0) | (torch.rand(config.states) < 0.02)
            playing[over] = _starts(int(over.sum()), n, config.largest_slack)
        found, lasted = _attacked(arrays_of(network), n, config, run.seed_for(end))
        attacked = torch.cat([found, attacked])[: 8 * config.states]
        *others, (name, rounds) = lasted.items()
        run.log(end, name, rounds, loss=loss.item(), **dict(others))
        run.checkpoint(
            end, learner_arrays(network, optimizer) | {"playing": playing.numpy(), "attacked": attacked.numpy()}
        )
    return arrays_of(network)
