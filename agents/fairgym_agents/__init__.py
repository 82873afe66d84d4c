"""Whatever chooses an action: rules and learned policies, all with Stable-Baselines3's `predict`."""

from fairgym_agents.factory import make_policy

__all__ = ["make_policy"]
