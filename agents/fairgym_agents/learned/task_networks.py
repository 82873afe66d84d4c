"""Two small networks for the tasks, to copy and to improve. Each turns a task's observations into logits."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn
from typing_extensions import override

from fairgym import task_layout


class PooledNetwork(nn.Module):
    """Treats all actions alike. One small network reads each action, and another compares it with their mean.

    Args:
        space: The task's observation space.
        hidden: The number of units in each layer.
    """

    def __init__(self, space: Any, hidden: int = 32) -> None:
        super().__init__()
        self.layout = task_layout(space)
        n_inputs = sum(shape[-1] for shape in self.layout.shapes.values())
        self.read = nn.Sequential(nn.Linear(n_inputs, hidden), nn.Tanh())
        self.compare = nn.Sequential(nn.Linear(2 * hidden, hidden), nn.Tanh(), nn.Linear(hidden, 1))

    @override
    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        blocks = self.layout.split(observations)
        deficits = blocks["deficits"][:, None].expand_as(blocks["changes"])
        own = self.read(torch.cat([deficits, blocks["changes"], blocks["facts"]], dim=2))
        mean = own.mean(dim=1, keepdim=True).expand_as(own)
        return self.compare(torch.cat([own, mean], dim=2))[..., 0]


class DeficitCostNetwork(nn.Module):
    """Scores each action by a learned cost of the deficits that it leaves, and by a learned price of its value.

    A deficit's cost is a sum of squared hinges, whose weights may have either sign.

    Args:
        space: The task's observation space.
    """

    knots: torch.Tensor

    def __init__(self, space: Any) -> None:
        super().__init__()
        self.layout = task_layout(space)
        self.register_buffer("knots", torch.tensor([-1, -0.5, 0, 0.5, 1, 2, 3, 5, 8, 12]), persistent=False)
        self.weights = nn.Parameter(0.01 * torch.randn(len(self.knots)))
        self.price = nn.Parameter(torch.zeros(()))

    @override
    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        blocks = self.layout.split(observations)
        means = 4 * blocks["deficits"] / (1 - blocks["deficits"].abs())  # which undoes the observation's squashing
        changes = blocks["changes"] / (1 - blocks["changes"].abs())
        next_deficits = means[:, None] + changes
        costs = (next_deficits[..., None] - self.knots).relu().square().sum(dim=2) @ self.weights
        values = blocks["facts"][..., :1].sum(dim=2)  # 0 in a task that shows none
        return self.price * values - costs


class _WithCritic(nn.Module):
    """Stands where Stable-Baselines3 has its two MLPs, and keeps the critic's."""

    def __init__(self, actor: nn.Module, critic: nn.Module) -> None:
        super().__init__()
        self.actor, self.critic = actor, critic

    @override
    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.actor(observations), self.critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return self.actor(observations)

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self.critic(observations)


class NetworkPolicy(ActorCriticPolicy):
    """A policy for PPO and A2C, with your own network as its actor, and the usual critic.

    Args:
        *args: Those that Stable-Baselines3 gives.
        network: Give it in `policy_kwargs`. It makes a torch module from the observation space. That module turns
            observations [batch, size] into logits [batch, actions].
        **kwargs: The other `policy_kwargs` of an `MlpPolicy`.
    """

    def __init__(self, *args: Any, network: Any = PooledNetwork, **kwargs: Any) -> None:
        self._network = network
        super().__init__(*args, **kwargs)

    @override
    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.mlp_extractor: Any = _WithCritic(self._network(self.observation_space), self.mlp_extractor.value_net)
        self.action_net = nn.Identity()
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    @override
    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"network": self._network}
