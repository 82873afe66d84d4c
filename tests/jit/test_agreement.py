"""Each compiled kernel against the same code in Python, bit for bit."""

import functools
import itertools
import math

import numpy as np
import pytest

from fairgym import Stream
from fairgym.engine.engine import Engine
from fairgym.engine.settings import Settings
from fairgym.engine.shield import EngineShield
from fairgym.jit import compiling_after
from fairgym.solver.lattice import Lattice
from fairgym.theory.candidates import NextDeficits
from fairgym.theory.shielding import ShieldConfig
from fairgym_agents import make_policy, shielded
from fairgym_agents.attacks.exhaustive import Breadth
from fairgym_agents.attacks.target import Target, Values
from fairgym_agents.factory import fits
from fairgym_agents.learned.recipes import SHIPPED
from fairgym_agents.rules import RULES
from fairgym_agents.rules.base import Rule
from support import GAMES, make, make_vec, slow, takes

pytestmark = pytest.mark.filterwarnings("ignore:.*where it is not on offer")

RARE = {"adversary": "varied", "memory": "polynomial:0.5", "reward": ["potential", "welfare-regret", "utilities"]}
PARTS = {"absences": True, "forecast": 3, "forecast_error": 0.25, "entitlements": [4, 3, 2, 1], "memory": "window:3"}


def both_ways(work):
    """What it returns with no kernel compiled, and with all."""
    return [compiling_after(seconds)(work)() for seconds in (math.inf, 0)]


def steps_of(game, arguments, compiled_from):
    env, steps = make(game, horizon=40, **arguments), []
    for t in range(130):
        with compiling_after(0 if t >= compiled_from else math.inf):
            steps.append(env.reset(seed=t) if t % 41 == 0 else env.step(t * t % env.action_space.n))
            steps.append([env.unwrapped.action_masks()])
        assert env.unwrapped.engine._advance.is_compiled == (t >= compiled_from)
    return [[part.tobytes() if isinstance(part, np.ndarray) else repr(part) for part in step] for step in steps]


@pytest.mark.parametrize(
    ("game", "arguments"),
    [
        (GAMES[0], {}),
        *(slow(game, {}) for game in GAMES[1:]),
        *(slow(game, RARE) for game in GAMES),
        slow(GAMES[0], PARTS | {"adversary": "seasonal"}),
        slow(GAMES[0], PARTS | {"data": [[0.3, None, 1e9, 1e-9], [0.1, 0.7, None, 0]] * 20}),
    ],
    ids=lambda part: part if isinstance(part, str) else ",".join(part),
)
def test_steps_do_not_depend_on_when_the_kernel_compiles(game, arguments):
    never = steps_of(game, arguments, math.inf)
    assert steps_of(game, arguments, 0) == never and steps_of(game, arguments, 100) == never


@pytest.mark.parametrize("game", [GAMES[0], *map(slow, GAMES[1:])])
def test_a_batch_with_its_sizes_compiled_in_steps_alike(game):
    def steps():
        envs = make_vec(game, 3, n_agents=4, horizon=9)
        return [envs.reset(seed=0), *(envs.step(np.arange(3) * t % 3) for t in range(25))]

    np.testing.assert_equal(*both_ways(steps))


def at_boundaries(settings, ask, count=12):
    """Engines in mid-episode whose waiting rounds lie as close as can be on both sides of a change of `ask`."""
    game, rng = settings.game, np.random.default_rng(0)
    engine, values = Engine(settings, count, external_rounds=True), Values(settings.game)

    def offer(numbers):
        return engine.offer(game.rounds.flatten(values.rounds(numbers, np.full((count, game.n_agents), values.top))))

    engine.reset(range(count))
    for _ in range(9):
        offer(rng.random((count, *game.round_shape)))
        engine.step(rng.integers(game.n_actions, size=count))
    near, far = rng.random((2, count, *game.round_shape))
    first = ask(engine, offer(near))
    for _ in range(45):
        same = (ask(engine, offer(middle := (near + far) / 2)) == first).reshape(count, -1).all(axis=1)
        near[same], far[~same] = middle[same], middle[~same]
    for numbers in (near, far):
        yield engine, offer(numbers)


def arguments_for(policy):
    reads_a_forecast = {"forecast": 6} if policy == "ppo-planner" else {}
    if policy == "logged":
        return {"data": Stream(np.random.default_rng(0).random((60, 3)), decisions=np.arange(60) ** 2 % 3)}
    return {"n_agents": 2, "slack": 0.25} if policy == "optimal" else {"n_agents": 3} | reads_a_forecast


def games_for(policy):
    arguments = arguments_for(policy)
    return [game for game in GAMES if takes(game, **arguments) and fits(policy, game, arguments)]


def policies_in_games():
    """Each policy in the first game that it fits, and as slow cases in the others. `lookahead` has no kernel.

    `logged` has no boundary, and `optimistic` has the kernel of `dual`.
    """
    for policy in dict.fromkeys([*RULES, *SHIPPED, "potential:ties=relative"]).keys() - {
        "lookahead",
        "logged",
        "optimistic",
    }:
        first, *others = games_for(policy)
        yield pytest.param(policy, first)
        yield from (slow(policy, game) for game in others)


def answers(make_it, observations):
    policy = make_it()
    inner = getattr(policy, "policy", policy)
    state = np.random.default_rng(1).integers(1, 4, (len(observations), inner.state_size)).astype(float)
    state = state if inner.state_size else None
    found = policy.predict(observations, state)
    if hasattr(policy, "action_probabilities"):
        found += (policy.action_probabilities(observations, state),)
    return [part for part in found if part is not None]


def assert_alike_at_boundaries(make_it, settings):
    with compiling_after(0):
        policy = make_it()
        for _, observations in at_boundaries(settings, lambda engine, seen: answers(lambda: policy, seen)[0]):
            for python, compiled in zip(*both_ways(functools.partial(answers, make_it, observations)), strict=True):
                assert python.tobytes() == compiled.tobytes()


@pytest.mark.parametrize(("policy", "game"), sorted(policies_in_games(), key=lambda case: case.values))
def test_a_policy_chooses_alike_at_its_decision_boundaries(policy, game):
    settings = Settings(game, **arguments_for(policy))
    assert_alike_at_boundaries(lambda: make_policy(policy, settings), settings)


def shields_in_games():
    for game in GAMES:
        for guarantee in ("potential", "barrier")[: 1 + fits("barrier", game, {})]:
            yield (pytest.param if game == GAMES[0] else slow)(game, guarantee)


@pytest.mark.parametrize(("game", "guarantee"), list(shields_in_games()))
def test_both_shields_judge_alike_at_their_boundaries(game, guarantee):
    settings, config = Settings(game, n_agents=3), ShieldConfig(1.0, guarantee)
    assert_alike_at_boundaries(lambda: shielded("utilitarian", settings, *config), settings)

    def verdict(engine, observations=None):
        return np.column_stack(EngineShield(engine, config).verdict())

    with compiling_after(0):
        for engine, _ in at_boundaries(settings, verdict):
            np.testing.assert_array_equal(*both_ways(functools.partial(verdict, engine)))
            shield = EngineShield(engine, config)
            for action in range(settings.game.n_actions):  # the quick way agrees with the whole verdict
                asked = np.full(engine.n_envs, action)
                np.testing.assert_array_equal(shield.correct(asked), shield.verdict().correct(asked)[0])


@pytest.mark.parametrize(
    "policy", [name for name, rule in RULES.items() if issubclass(rule, Rule) and name != "logged"] + ["ppo-planner"]
)
def test_python_raises_no_error_on_an_observation_that_no_game_gives(policy):
    """Compiled code divides by 0 in silence, and Stable-Baselines3 samples observations to check a network."""
    for game in games_for(policy):
        env = make(game, **arguments_for(policy))
        env.observation_space.seed(0)
        observations = np.array([np.zeros(env.observation_space.shape), abs(env.observation_space.sample())], "f4")
        with compiling_after(math.inf):
            actions, _ = make_policy(policy, env).predict(observations, episode_start=[True, True])
        assert actions.shape == (2,)


def test_next_deficits_agree():
    env = make("Proportional", adversary="skewed")
    observations = np.array([env.reset(seed=0)[0], *(env.step(t % 3)[0] for t in range(9))])
    np.testing.assert_array_equal(*both_ways(lambda: NextDeficits(env.unwrapped.settings.game)(observations)))


def test_the_solvers_maps_agree():
    python, compiled = both_ways(lambda: np.array(list(itertools.islice(Lattice(3, 0.25, 2, True).maps(), 3))))
    assert python.tobytes() == compiled.tobytes() and len(python) == 3


def test_the_kernel_of_the_exhaustive_search_agrees():
    def search():
        settings = Settings("BoundedProportional", n_agents=2, slack=0.75)
        target = Target(make_policy("potential", settings), settings)
        return Breadth(target, 2, 1.5).search(12)

    python, compiled = both_ways(search)
    np.testing.assert_equal(python, compiled)
    assert len(python) > 1
