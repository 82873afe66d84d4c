"""A compiled game with its own state and an action mask, made from the parts that built-in games use."""

from fairgym.games.proportional import Proportional, ProportionalDynamics
from fairgym.games.spec import Proof
from fairgym.jit import each

REST = 2


class RestingDynamics(ProportionalDynamics):
    def apply(self, s, action):
        for i in each(self.n_agents):
            s.gaps[i], s.scale[i] = self.moved(self.due(s, i), s.gaps[i], s.scale[i], s.values[i], 1.0 * (i == action))
        for i in range(self.n_agents):
            s.own[self.own.rest_left + i] = REST if i == action else max(0.0, s.own[self.own.rest_left + i] - 1)
        return True

    def is_offered(self, s, action):
        return s.own[self.own.rest_left + action] == 0


class Resting(Proportional):
    """Whoever receives an item is not on offer for the next two."""

    dynamics_type = RestingDynamics

    def describe(self):
        return super().describe()._replace(state={"rest_left": (self.n_agents,)}, proved=Proof.BARRIER)
