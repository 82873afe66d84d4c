"""`minimax-anytime`: its value, its choices, and its worst case."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from fairgym_agents import make_policy
from fairgym_agents.learned import anytime
from fairgym_agents.learned.anytime_value import anytime_value
from fairgym_experiments import compare
from support import make, play, reference


@given(seed=st.integers(0, 999), n=st.sampled_from([2, 3, 5, 20]))
@pytest.mark.slow
def test_it_takes_the_least_value_of_the_exact_next_deficits(seed, n):
    rng = np.random.default_rng(seed)
    data = rng.integers(1, 9, (12, n)) * 10.0 ** rng.integers(-3, 4, n)
    env, history = make("Proportional", data=data), []
    policy, (observation, _) = make_policy("minimax-anytime", env).policy, env.reset()
    for values in map(reference.exact, data):
        after = [reference.deficits("Proportional", n, "full", [*history, (values, i)]) for i in range(n)]
        worths = anytime_value(np, policy.options["weights"], np.array(after, dtype=float))
        assert worths[policy.predict(observation)[0]] == pytest.approx(worths.min(), rel=1e-5)
        history.append((values, int(rng.integers(2))))  # unfair play reaches larger deficits
        observation = env.step(history[-1][1])[0]


def test_the_rise_that_training_lowers_is_the_known_one_for_a_sum_of_squares():
    """With x_i = z_min/z_i, the mean of Σ z² rises by (1 − 1/n)/n · Σ x²."""
    states = torch.tensor([[300.0, 300, 300, 300], [400, 200, 200, 100]], dtype=torch.float64)
    rises = anytime._log_rise(lambda z: z.square().sum(-1), states).exp()
    assert rises.tolist() == pytest.approx([3 / 16 * 4, 3 / 16 * (1 / 16 + 1 / 2 + 1)], rel=0.01)


@pytest.mark.parametrize("game", ["Proportional", "BoundedProportional"])
def test_it_needs_no_state_has_a_bound_and_keeps_welfare(game):
    env = make(game, n_agents=5, adversary="hunter", horizon=40)
    policy = make_policy("minimax-anytime", env)
    assert all(policy.predict(observation) == (action, None) for observation, action, *_ in play(env, policy))
    rows = compare(game, policies=["minimax-anytime", "potential"], adversaries=["uniform"], episodes=64, seed=9)
    learned, rule = sorted(rows, key=lambda row: row["policy"])
    assert learned["proved_bound"] == pytest.approx(15.94, abs=0.01) and learned["welfare"] > rule["welfare"] - 0.05


@pytest.mark.parametrize(
    ("game", "arguments"),
    [
        ("EnvyFree", {}),
        ("PublicDecision", {}),
        ("Chores", {}),
        ("Proportional", {"absences": True}),
        ("Proportional", {"entitlements": [2, 1]}),
        ("Proportional", {"memory": "window:4"}),
    ],
)
def test_it_refuses_where_its_shield_has_no_proof(game, arguments):
    with pytest.raises(ValueError, match="plays Proportional and BoundedProportional"):
        make_policy("minimax-anytime", make(game, **arguments))


@pytest.mark.parametrize(("n", "share"), [(2, 0.9), (4, 0.8), (8, 0.9)])
@pytest.mark.slow
def test_its_worst_case_is_well_below_the_rules(n, share):
    learned, rule = (
        compare(policies=[name], adversaries=["best-response"], n_agents=n, seed=11)[0]["peak_deficit"]
        for name in ("minimax-anytime", "potential")
    )
    assert learned <= share * rule
