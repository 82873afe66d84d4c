"""A compiled game with its own state and an action mask, made from the parts that built-in games use."""

from fairgym.games.fields import declare
from fairgym.games.proportional import Proportional, ProportionalDynamics
from fairgym.jit import each

FIELDS = declare(rest_left=lambda game: game.n_agents)
REST = 2


class RestingDynamics(ProportionalDynamics):
    def apply(self, gaps, scale, own, values, action):
        for i in each(self.n_agents):
            gaps[i], scale[i] = self.moved(self.due(values, i), gaps[i], scale[i], values[i], 1.0 * (i == action))
        for i in range(self.n_agents):
            own[FIELDS.rest_left + i] = REST if i == action else max(0.0, own[FIELDS.rest_left + i] - 1)

    def is_offered(self, own, values, action):
        return own[FIELDS.rest_left + action] == 0


class Resting(Proportional):
    """Whoever receives an item is not on offer for the next two."""

    kind, fields = RestingDynamics, FIELDS
    masks_actions, locally_balanced = True, False
