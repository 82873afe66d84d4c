"""Live use: one round in, one decision out, without end and in constant memory."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fairgym import loop
from fairgym.adversaries import checked_round
from fairgym.checks import known_name
from fairgym.engine import Engine
from fairgym.envs.registry import game_of
from fairgym.envs.single import FairEnv
from fairgym.jit import Array
from fairgym.shield import Guard
from fairgym_agents.asking import Asker
from fairgym_agents.factory import policy_for


class Allocator:
    """`agents` is a number, or a list of names. Other `arguments` are those of the environment.

    Play never ends here: a slack or a horizon only informs a policy that uses one.
    """

    def __init__(
        self,
        agents: int | Sequence[str],
        env: str = "Proportional",
        policy: Any = "potential",
        *,
        shield: bool = False,
        budget: float | None = None,
        seed: int = 0,
        **arguments: Any,
    ) -> None:
        named = isinstance(agents, Sequence) and not isinstance(agents, str)
        names = [str(name) for name in agents] if named else []  # type: ignore[union-attr]
        if len(set(names)) < len(names):
            raise ValueError(f"A name comes twice among the agents {names!r:.200}. Give each her own.")
        made = FairEnv(game_of(env), **{"n_agents": len(names) if named else agents, "horizon": math.inf, **arguments})
        settings = self.settings = made.settings
        self.agents = names or settings.agent_names
        self.actions = settings.action_names if settings.stream else settings.game.action_names(self.agents)
        self._engine = Engine(settings, 1, driven=True)
        self._engine.reset()
        self._guard = Guard(self._engine, budget) if shield or budget is not None else None
        self._ask, self._state = Asker(policy_for(policy, made, seed), settings.game.n_actions), None
        self._received, self._attainable = np.zeros((2, len(self.agents)))

    def decide(self, values: Any) -> int:
        """Settle one round for good, and return the index in `actions` of the recipient or outcome.

        `values` has one number for each agent, in order or by name, or is a table [outcomes, agents].
        """
        if isinstance(values, Mapping):
            for name in values:
                known_name("agent", name, self.agents)
            if absent := [name for name in self.agents if name not in values]:
                raise ValueError(f"The round has no value for {absent[0]!r}. Give one for each agent.")
            values = [values[name] for name in self.agents]
        return self.settle(checked_round(self.settings.game, values, f"round {self.rounds + 1}"))

    def settle(self, values: Array) -> int:
        """As `decide`, for a flat round that is already checked."""
        engine, guard = self._engine, self._guard
        masks = (lambda: guard.verdict().allowed) if guard else engine.on_offer
        actions, state = self._ask(engine.offer(values), self._state, self.rounds == 0, masks)
        actions = guard.correct(actions)[0] if guard else actions
        received, attainable = self.settings.game.worths(values, int(actions[0]))
        engine.step(actions)
        self._state = state
        self._received += received
        self._attainable += attainable
        return int(actions[0])

    @property
    def rounds(self) -> int:
        return int(self._engine.state.clock[0, loop.ROUND])

    @property
    def shares(self) -> Array:
        """[agents]: what each received, as a share of all that the rounds offered her. 1/n is proportional."""
        return np.divide(
            self._received, self._attainable, out=np.zeros_like(self._received), where=self._attainable > 0
        )

    @property
    def deficits(self) -> Array:
        """[m]: z, as in the environment."""
        return self._engine.deficits(0)

    @property
    def bound(self) -> float:
        """c_t, which holds under the potential rule or behind the shield."""
        return float(self._engine.state.numbers[loop.BOUND, 0])
