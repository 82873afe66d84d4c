"""`minimax-anytime`: its value, its choices, and its worst case."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import safetensors.numpy
import torch
from hypothesis import given
from hypothesis import strategies as st

from fairgym_agents import make_policy
from fairgym_agents.learned.convex_value import convex_shapes, convex_value, pairs_of
from fairgym_agents.learned.dense_value import dense_value
from fairgym_agents.learned.storage import WEIGHTS
from fairgym_agents.learned.worst_items import AgentItems, BoundedPairItems
from fairgym_experiments import compare
from support import STORED, make, play, random_data, reference, slow, with_absences


@given(seed=st.integers(0, 999), n=st.sampled_from([2, 3, 4]))
@pytest.mark.slow
def test_the_dense_network_takes_the_least_value_of_the_exact_next_deficits(seed, n):
    rng = np.random.default_rng(seed)
    data = rng.integers(1, 9, (12, n)) * 10.0 ** rng.integers(-3, 4, n)
    env, history = make("Proportional", data=data), []
    policy, (observation, _) = make_policy("minimax-anytime", env).policy, env.reset()
    for values in map(reference.exact, data):
        after = [reference.deficits("Proportional", n, "full", [*history, (values, i)]) for i in range(n)]
        worths = dense_value(np, policy.options["weights"], np.array(after, dtype=float))
        assert worths[policy.predict(observation)[0]] == pytest.approx(worths.min(), rel=1e-5)
        history.append((values, int(rng.integers(2))))  # unfair play reaches larger deficits
        observation = env.step(history[-1][1])[0]


def test_the_rise_that_training_lowers_is_the_known_one_for_a_sum_of_squares():
    """With x_i = z_min/z_i, the mean of Σ z² rises by (1 − 1/n)/n · Σ x²."""
    states = torch.tensor([[300.0, 300, 300, 300], [400, 200, 200, 100]], dtype=torch.float64)
    rises = AgentItems(4).rise(lambda z: z.square().sum(-1), states)
    assert rises.tolist() == pytest.approx([3 / 16 * 4, 3 / 16 * (1 / 16 + 1 / 2 + 1)], rel=0.01)


@pytest.mark.parametrize("game", ["Proportional", "BoundedProportional"])
def test_it_needs_no_state_has_a_bound_and_keeps_welfare(game):
    env = make(game, n_agents=5, adversary="hunter", horizon=40)
    policy = make_policy("minimax-anytime", env)
    assert all(policy.predict(observation) == (action, None) for observation, action, *_ in play(env, policy))
    rows = compare(game, policies=["minimax-anytime", "potential"], adversaries=["uniform"], episodes=64, seed=9)
    learned, rule = sorted(rows, key=lambda row: row["policy"])
    assert learned["proved_bound"] == pytest.approx(15.94, abs=0.01) and learned["welfare"] > rule["welfare"] - 0.05


def by_definition(weights, deficits):
    """V, one number at a time. `deficits` is a dict by agent, or by pair of agents."""
    floor = np.exp(weights["floor"][0])
    y = {q: (max(z + weights.get("credit", [0])[0], 0) ** 2 + floor) ** 0.5 for q, z in deficits.items()}

    def neighbourhoods(q):
        if not isinstance(q, tuple):
            return [[q], list(y)]
        lines = [[pair for pair in y if pair[side] == agent] for side in (0, 1) for agent in q]
        return [[q], list(y), [q[::-1]], *lines]

    def power_mean(numbers, order, shares=None):
        return np.average(np.array(numbers) ** order, weights=shares) ** (1 / order)

    units = []
    for inner, row in zip((2, 16), np.exp(weights["neighbourhoods"]), strict=True):
        for outer, shares in zip((1, 2, 4, 8, 32), row, strict=True):
            own = [[power_mean([y[k] for k in near], inner) for near in neighbourhoods(q)] for q in y]
            units.append(power_mean([power_mean(means, inner, shares) for means in own], outer))
    orders = 32 ** (1 / (1 + np.exp(-weights["norm_orders"])))
    norms = map(np.linalg.norm, np.exp(weights["norm_weights"]) * units, orders)
    return sum(norms) ** 2


@pytest.mark.parametrize("network", ["convex", "convex-pairs", "convex-bounded-pairs"])
@pytest.mark.parametrize("n", [2, 5])
def test_the_convex_potential_follows_its_definition_and_is_convex_and_rising_for_any_weights(network, n):
    rng = np.random.default_rng(n)
    weights = {name: 2 * rng.normal(size=shape) for name, shape in convex_shapes(network).items()}
    pairs = None if network == "convex" else pairs_of(n)
    names = [(i, j) for i in range(n) for j in range(n) if i != j] if pairs else range(n)
    first, second = rng.normal(2, 4, (2, 500, len(names))) * 10.0 ** rng.integers(-1, 4, (500, 1))

    def value(deficits):
        return convex_value(np, weights, pairs, deficits)

    for state in first[:3]:
        assert value(state) == pytest.approx(by_definition(weights, dict(zip(names, state, strict=True))), rel=1e-9)
    assert (value((first + second) / 2) <= (1 + 1e-12) * (value(first) + value(second)) / 2).all()
    assert (value(np.maximum(first, second)) >= (1 - 1e-12) * value(first)).all()
    in_torch = convex_value(
        torch, {name: torch.tensor(one) for name, one in weights.items()}, pairs, torch.tensor(first)
    )
    np.testing.assert_allclose(in_torch, value(first), rtol=1e-10)


def test_the_rise_for_pairs_is_the_known_one_for_a_sum_of_squares():
    """Between two agents with the envies 300 and 100, the tie is (⅓, 1), and Σ z² rises by 1 + 1/9."""
    rises = BoundedPairItems(2).rise(lambda z: z.square().sum(-1), torch.tensor([[300.0, 100]], dtype=torch.float64))
    assert rises.item() == pytest.approx(1 + 1 / 9, rel=1e-3)


@pytest.mark.parametrize(
    ("game", "arguments"),
    [
        ("Proportional", {"n": 6}),
        ("Proportional", {"absences": True, "memory": "geometric:0.75"}),
        slow("Chores", {}),
        slow("PublicDecision", {}),
        slow("EnvyFree", {"absences": True}),
        slow("BoundedEnvyFree", {}),
    ],
)
def test_the_convex_network_takes_the_least_value_of_the_deficits_that_follow(game, arguments):
    arguments = dict(arguments)
    n = arguments.pop("n", 3)
    data = random_data(game, 1, n=n) + 0.0
    env = make(game, data=with_absences(data, 1) if "absences" in arguments else data, **arguments)
    policy = make_policy("minimax-anytime", env).policy
    engine = env.unwrapped.engine
    observation, _ = env.reset()
    for _ in data:
        offered = np.flatnonzero(engine.on_offer()[0])
        after = engine.fork(0 * offered)
        after.step(offered)
        pairs = pairs_of(n) if "Envy" in game else None
        values = dict(
            zip(offered, convex_value(np, policy.options["weights"], pairs, after.signed_deficits()), strict=True)
        )
        assert values[policy.predict(observation)[0]] == pytest.approx(min(values.values()), rel=1e-5)
        observation = env.step(offered[0])[0]  # unfair play reaches larger deficits


@pytest.mark.parametrize(
    ("game", "arguments", "words"),
    [
        ("ClassicEnvyFree", {}, "one requirement for each agent or for each pair"),
        ("GroupProportional", {}, "one requirement for each agent or for each pair"),
        ("EnvyFree", {"n_agents": 200}, "at most 4,194,304 next deficits"),
    ],
)
def test_it_refuses_what_it_cannot_weigh_and_guarded_still_plays(game, arguments, words):
    env = make(game, **arguments)
    with pytest.raises(ValueError, match=words):
        make_policy("minimax-anytime", env)
    assert make_policy("guarded", env).fallback.name in ("potential", "priced")


def test_a_credit_for_surpluses_is_refused_where_one_item_can_wipe_them_out():
    folder = WEIGHTS / "minimax-anytime-BoundedEnvyFree-4"
    with pytest.raises(ValueError, match="another kind of game than EnvyFree"):
        make_policy(folder, make("EnvyFree"))


@pytest.mark.slow
def test_a_stored_run_of_the_dense_network_resumes_as_one(tmp_path):
    """Wider vector instructions round otherwise, and move the weights by 1e-3. So torch keeps to AVX2."""
    run = shutil.copytree(STORED / "anytime-run-v1", tmp_path / "run")
    script = "import fairgym_experiments as e; e.train('minimax-anytime', '.', n_agents=2, horizon=4, steps=6, seed=1)"
    narrow = {"ATEN_CPU_CAPABILITY": "avx2", "MKL_ENABLE_INSTRUCTIONS": "AVX2"}
    subprocess.run([sys.executable, "-c", script], cwd=run, env=os.environ | narrow, check=True)
    weights = safetensors.numpy.load_file(run / "policy.safetensors")
    for name, unbroken in safetensors.numpy.load_file(run / "unbroken.safetensors").items():
        np.testing.assert_allclose(weights[name], unbroken, atol=1e-4)


@pytest.mark.parametrize(
    ("game", "n", "most"),
    [("Proportional", 8, 5.7), ("EnvyFree", 4, 14.5)],
)
@pytest.mark.slow
def test_its_worst_case_is_well_below_the_rules(game, n, most):
    """The paper's rule peaks at 7.3 and 18.1, and the best other rule in EnvyFree at 15."""
    (row,) = compare(game, policies=["minimax-anytime"], adversaries=["best-response"], n_agents=n, seed=11, effort=0.2)
    assert 0.8 * most < row["peak_deficit"] <= most
