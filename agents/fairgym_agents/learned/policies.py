"""Trained networks as policies. They play in float64, so that a choice does not depend on the batch."""

import functools
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.envs import ActionFeatures, Step
from fairgym.games import Dynamics
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym.theory import Candidates, NextDeficits, cheapest, make_candidates
from fairgym_agents.learned.convex_value import convex_network_for, convex_shapes, convex_value, pairs_of
from fairgym_agents.learned.dense_value import TIE, check_dense_game, least_next_value, make_valuer
from fairgym_agents.learned.features import Features
from fairgym_agents.learned.networks import NO_MASKS, CompiledScorer, Weights, log_rounds_left, planner_scores
from fairgym_agents.learned.outlook import N_OWN, Outlook, check_plannable
from fairgym_agents.policy import GAME_BLOCKS, MaskedPolicy, Policy
from fairgym_agents.rules.bounded import SurplusPolicy

_ROWS = 512  # at a time, so that the hidden layers stay in the processor's cache
_DEFICITS = 8192  # at a time, for the same reason
MOST_NEXT_DEFICITS = 2**22  # actions times requirements, for a convex potential


def _in_float64(weights: Weights) -> dict[str, Array]:
    return {name: np.array(tensor, dtype=float) for name, tensor in weights.items()}


def _in_pieces(function: Any, rows: Array, size: int = _ROWS) -> Array:
    return np.concatenate([function(rows[start : start + size]) for start in range(0, max(1, len(rows)), size)])


class ScoringPolicy(Policy):
    """Takes the action with the best score, whatever `deterministic` says."""

    reads, step_cost = GAME_BLOCKS | {"memory"}, 4.0
    rebuilt = (*Policy.rebuilt, "_features", "_scorer")

    def __init__(
        self, name: str, settings: Settings, weights: Weights, robust: bool = False, sharp: bool = False
    ) -> None:
        super().__init__(name, settings)
        self._features = ActionFeatures(settings, sharp) if robust else Features(settings)
        self.options = {"weights": _in_float64(weights), "robust": robust, "sharp": sharp}
        self._scorer = CompiledScorer(weights, self.game.n_actions)

    def scores(self, observations: Array) -> Array:
        """[B, actions]; −∞ for an action that is not on offer."""
        return self._scorer(self._features.of_checked(self.batch_of(observations)[0]))[0]

    @override
    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, None]:
        batch, single = self.batch_of(observation)
        shape = len(batch), self.game.n_actions
        masks = NO_MASKS if action_masks is None else np.array(action_masks, dtype=bool, order="C").reshape(shape)
        actions = self._scorer(self._features.of_checked(batch), masks)[1]
        return actions[0] if single else actions, None


def is_symmetric(model: Any) -> bool:
    """Whether this is a symmetric network, or a policy that only holds one."""
    kind = type(getattr(model, "mlp_extractor", model))
    extractor = type(getattr(model, "features_extractor", None)).__name__
    is_ours = (kind.__module__, kind.__name__) == ("fairgym_agents.learned.symmetric", "SymmetricNetwork")
    return is_ours and extractor in ("NoneType", "FlattenExtractor")


def compiled_symmetric(name: str, model: Any, settings: Settings, steps: list[Step]) -> ScoringPolicy | None:
    """A copy of a symmetric network or policy that plays without torch, in any game. None for any other model."""
    if not is_symmetric(model):
        return None
    network = getattr(model, "mlp_extractor", model)
    if [step for step in steps if step != ActionFeatures.step]:
        raise ValueError(
            f"{name} is symmetric, so it needs raw observations or those of FeatureObservation, and a wrapper changes "
            "them. Leave that wrapper out, or give VecNormalize norm_obs=False."
        )
    weights = {part: tensor.detach().cpu().double().numpy() for part, tensor in network.actor.items()}
    if not all(np.isfinite(tensor).all() for tensor in weights.values()):
        raise ValueError(f"{name} has weights that are not finite, so its training has diverged. Train it again.")
    policy = ScoringPolicy(name, settings, weights, robust=True, sharp=network.describe is None)
    policy.has_name = False
    return policy


class PlannerPolicy(MaskedPolicy):
    """Plays `dual` at prices that its network corrects. Its state is what `Outlook` remembers."""

    step_cost = 2.0
    rebuilt = (*Policy.rebuilt, "_outlook", "_scorer")

    def __init__(self, name: str, settings: Settings, weights: Weights) -> None:
        check_plannable(name, settings)
        super().__init__(name, settings)
        self._outlook, self._scorer = Outlook(settings), CompiledScorer(weights, self.game.n_actions)
        self.options, self.state_size = {"weights": _in_float64(weights)}, self._outlook.state_size

    def widened(self, state: Array, earlier: "PlannerPolicy") -> Array:
        """As in `Rule`. The state ends in the row that is no agent's."""
        return np.insert(state, [earlier.state_size - N_OWN] * (self.state_size - earlier.state_size), 0, axis=1)

    @override
    def choose_among(self, observations: Array, state: Array, allowed: Array) -> Array:
        features = self._outlook(observations, state)
        return np.where(allowed, planner_scores(features, self._scorer(features)[0]), -np.inf).argmax(axis=1)


class AnytimePolicy(MaskedPolicy):
    """Gives the item where the dense V of the next deficits is least."""

    reads, step_cost = GAME_BLOCKS, 3.0
    rebuilt = (*Policy.rebuilt, "_choose")

    def __init__(self, name: str, settings: Settings, weights: Weights) -> None:
        check_dense_game(name, settings)
        super().__init__(name, settings)
        self.options = {"weights": _in_float64(weights)}
        game, valuer = self.game, make_valuer(weights, self.game.n_agents)
        given = game.dynamics, valuer, make_candidates(game)
        self._choose = game.kernel(least_next_value, *given, work=valuer.hidden + game.n_agents)

    @override
    def choose_among(self, observations: Array, state: Array, allowed: Array) -> Array:
        actions = np.empty(len(observations), np.int64)
        self._choose.run(observations, np.ascontiguousarray(allowed), actions)
        return actions


def check_convex_game(name: str, settings: Settings) -> None:
    game = settings.game
    if convex_network_for(game) is None:
        raise Misfit(
            f"{name} needs one requirement for each agent or for each pair, which {game.name} lacks. "
            "Use guarded, or potential."
        )
    if game.n_actions * game.n_requirements > MOST_NEXT_DEFICITS:
        raise Misfit(
            f"{name} weighs at most {MOST_NEXT_DEFICITS:,} next deficits, and here there are {game.n_actions:,} × "
            f"{game.n_requirements:,}. Use guarded, or potential."
        )


def least_cost(
    game: Dynamics, candidates: Candidates, observations: Array, costs: Array, masks: Array, actions: Array
) -> None:
    """Pick the cheapest action within `masks`. A tie goes to most value."""
    for env in range(len(actions)):
        for action in range(game.n_actions):
            candidates.cost[action] = costs[env, action]
            candidates.error[action] = TIE * costs[env, action]
            candidates.allowed[action] = masks[env, action]
        actions[env] = cheapest(game, observations[env], candidates, True)


class ConvexPolicy(MaskedPolicy):
    """Takes the action after which the convex V of the deficits is least."""

    reads = GAME_BLOCKS
    step_cost = 5.0
    rebuilt = (*Policy.rebuilt, "_next_deficits", "_value", "_choose")

    def __init__(self, name: str, settings: Settings, weights: Weights) -> None:
        check_convex_game(name, settings)
        super().__init__(name, settings)
        game = self.game
        network = str(convex_network_for(game))
        if {part: np.shape(tensor) for part, tensor in weights.items()} != convex_shapes(network):
            raise Misfit(
                f"{name} was trained in another kind of game than {game.name}. "
                f"Use minimax-anytime, or train with --env {game.name}."
            )
        self.options = {"weights": _in_float64(weights)}
        pairs = None if network == "convex" else pairs_of(game.n_agents)
        self._value = functools.partial(convex_value, np, self.options["weights"], pairs)
        self._next_deficits = NextDeficits(game)
        self._choose = game.kernel(least_cost, game.dynamics, make_candidates(game))

    def _costs(self, observations: Array) -> Array:
        """[B, actions]: V after each action."""
        m = self.game.n_requirements
        deficits = self._next_deficits(observations).reshape(-1, m)
        return _in_pieces(self._value, deficits, max(8, _DEFICITS // m)).reshape(-1, self.game.n_actions)

    @override
    def choose_among(self, observations: Array, state: Array, allowed: Array) -> Array:
        rows = MOST_NEXT_DEFICITS // (self.game.n_actions * self.game.n_requirements)
        costs = _in_pieces(self._costs, observations, rows)
        actions = np.empty(len(observations), np.int64)
        self._choose.run(observations, costs, np.ascontiguousarray(allowed), actions)
        return actions


class MinimaxPolicy(SurplusPolicy):
    """Gives the item where the learned V, the rounds left, is largest."""

    rebuilt = (*Policy.rebuilt, "_weights")

    def __init__(self, name: str, settings: Settings, weights: Weights, fine: bool = True) -> None:
        super().__init__(name, settings)
        self._weights = _in_float64(weights)
        self.options = {"weights": self._weights, "fine": fine}

    @override
    def rate(self, surplus: Array) -> Array:
        log_value = functools.partial(log_rounds_left, np, self._weights, fine=self.options["fine"])
        return np.exp(_in_pieces(log_value, np.sort(surplus, axis=1)))
