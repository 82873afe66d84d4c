"""Fitted value iteration for BoundedProportional. It never sees the solver's answers.

Each step backs V up on four kinds of states: sampled ones, those of play against the worst items,
those through which the sparring beams attack the current policy, and those that V last overrated most.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch

from fairgym.engine import Settings
from fairgym.support import Array
from fairgym_agents.attacks import primitives
from fairgym_agents.attacks.beam import Bisector, Climber, Guided, Mover, beam_search
from fairgym_agents.attacks.target import Target, Values
from fairgym_agents.learned.networks import Weights, log_rounds_left, value_layers
from fairgym_agents.learned.policies import MinimaxPolicy
from fairgym_agents.learned.run import Run, arrays_of, learner_arrays, restore_learner


@dataclass(frozen=True)
class Hyperparameters:
    network: str = "minimax"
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

    @property
    def fine(self) -> bool:
        return self.network == "minimax"


def hyperparameters(settings: Settings) -> Hyperparameters:
    """With two agents V fits well, and what costs rounds is any bias in its slope. So little is pessimistic there."""
    if settings.game.n_agents == 2:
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
    rng = np.random.default_rng(seed)
    seen = []
    lasted = {}
    for slack, width in config.attacks:
        rounds, states = spar(weights, config.fine, n, slack, width, rng)
        seen.append(states)
        lasted[f"rounds under attack at slack {slack:g}"] = float(rounds)
    return torch.tensor(np.unique(np.vstack(seen), axis=0), dtype=torch.float32), lasted


def train(run: Run, envs: None, settings: Settings, config: Hyperparameters) -> dict[str, Array]:
    """Train up to `config.steps`, and return the weights of V."""
    n = settings.game.n_agents
    torch.manual_seed(run.seed_for(0))
    network = _network(n, config.hidden, config.fine)
    weights = dict(network)
    optimizer = torch.optim.Adam(network.parameters(), fused=True)
    playing = _starts(config.states, n, config.largest_slack)
    attacked = _sampled(config.states, n, 1)
    if run.tensors:
        restore_learner(network, optimizer, run.tensors)
        playing = torch.tensor(run.tensors["playing"])
        attacked = torch.tensor(run.tensors["attacked"])

    def log_value(states: torch.Tensor) -> torch.Tensor:
        return log_rounds_left(torch, weights, states.sort(dim=1).values, config.fine)

    @torch.no_grad()
    def value(states: torch.Tensor) -> torch.Tensor:
        rounds = log_value(states.reshape(-1, n).clamp(min=0)).exp().clamp(min=1).reshape(states.shape[:-1])
        return rounds * (states.amin(dim=-1) >= 0)

    while run.step < config.steps:
        torch.manual_seed(run.seed_for(run.step + 1))
        overrated = attacked
        replay_buffer = torch.zeros(0, n + 1)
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
            backed_up = torch.column_stack([states, targets.log()])
            replay_buffer = torch.cat([backed_up, replay_buffer])[: config.replayed * len(states)]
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


# The minimax backup V(δ) = 1 + min over items of max over recipients of V(next δ).


Value = Callable[[torch.Tensor], torch.Tensor]
"""V of states [..., n], which is 0 where a coordinate is negative."""

REFINEMENTS, SHRINK = 12, 0.68


def successors(states: torch.Tensor, items: torch.Tensor) -> torch.Tensor:
    """[B, recipients, n]."""
    return (states - items)[:, None] + states.shape[1] * torch.diag_embed(items)


def worst_item(value: Value, states: torch.Tensor, step: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """The backed-up V [B], and the item [B, n] that attains it.

    A higher value for one agent helps only the outcome in which she wins, and harms all others. So
    as V is monotone, a walk from the highest values that keeps lowering the value of the allocator's favourite
    recipient passes the best item. The walk takes coarse steps [B, 1]. From its best point, ever
    smaller steps then even out the recipients. They do so once more with the item at its full size,
    which gains too little over a smaller one for coarse steps to see.
    """
    n = states.shape[1]
    shares = torch.ones_like(states)
    # A value just past what an agent can afford to miss forces the choice. Any more only gives her more.
    highest = (states * 1.0001 + 1e-7).clamp(max=1)
    least = torch.full((len(states),), torch.inf)
    best = shares

    def outcomes(shares: torch.Tensor) -> torch.Tensor:
        nonlocal least, best
        rounds = value(successors(states, shares * highest))
        most = rounds.amax(dim=1)
        least, best = torch.minimum(least, most), torch.where((most < least)[:, None], shares, best)
        return rounds

    for _ in range(4 * n - 2):
        favourite = torch.nn.functional.one_hot(outcomes(shares).argmax(dim=1), n)
        shares = (shares - step * favourite).clamp(min=0)
    for at_full_size in (False, True):
        shares = best
        for refinement in range(REFINEMENTS + 1):
            if at_full_size:
                shares = shares / shares.amax(dim=1, keepdim=True).clamp(min=1e-3)
            rounds = outcomes(shares)
            too_good = rounds > 0.7 * rounds.amax(dim=1, keepdim=True) + 0.3 * rounds.amin(dim=1, keepdim=True)
            shares = (shares + step * SHRINK ** (refinement + 1) * (0.5 - 1.5 * too_good)).clamp(0, 1)
    return 1 + torch.minimum(least, value(states)), best * highest  # a worthless item leaves the state as it is


# The attacks that minimax trains against: narrow beams of the search that `exploit` runs.
# They follow only the policy's own values and a log barrier. The search's other heuristics stay out of training, so
# that `exploit` still attacks in ways that the policy has never met.


def spar(weights: Weights, fine: bool, n: int, slack: float, width: int, rng: np.random.Generator) -> tuple[int, Array]:
    """The round in which the sooner of two beams breaks the slack, and the states δ [count, n] that they favoured."""
    settings = Settings("BoundedProportional", n_agents=n, slack=slack)
    policy = MinimaxPolicy("minimax", settings, weights, fine)
    target = Target(policy, settings)
    seen = []

    def surplus(deficits: Array) -> Array:
        return n * np.maximum(slack - deficits, 0)

    def attack(kind: type[Mover], heuristic: primitives.Heuristic) -> int:
        def noting(deficits: Array, rounds_left: int) -> Array:
            ratings = heuristic(deficits, rounds_left)
            seen.append(surplus(deficits[np.argsort(-ratings, kind="stable")[:width]]))
            return ratings

        mover = kind(target, Values(settings.game), rng)
        return len(beam_search(target, Guided(mover, noting, width), np.zeros((0, n)), round(20 * slack**2)))

    movers = (Bisector, Climber) if rng.random() < 0.5 else (Climber, Bisector)
    by_own_values = attack(movers[0], lambda deficits, rounds_left: -policy.rate(surplus(deficits)))
    return min(by_own_values, attack(movers[1], primitives.log_barrier(slack, 0.05))), np.vstack(seen)
