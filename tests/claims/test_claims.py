import pytest

from fairgym_experiments.claims import CLAIMS, OWN_CLAIMS, examples, two_agents
from fairgym_experiments.commands import reproduce
from support import ROOT

ALL = [claim for claims in (CLAIMS | OWN_CLAIMS).values() for claim in claims]
UNFAIR, FORGETFUL = {"rule": "utilitarian"}, {"memory": "geometric:0.5"}
WRONG = {
    "round_robin_trap": {"rule": "potential"},
    "maxmin_trap": {"rule": "potential"},
    "greedy_trap": {"rule": "potential"},
    "potential_escapes_the_traps": {"rule": "round-robin"},
    "worked_example": {"rule": "deficit-greedy"},
    "growth_of_psi": UNFAIR,
    "count_above_c": UNFAIR,
    "bound_for_items": UNFAIR,
    "bound_for_decisions": UNFAIR,
    "bound_for_envy": UNFAIR,
    "bound_for_thresholds": UNFAIR,
    "thresholds_imply_efc": FORGETFUL,
    "every_rule_breaks": {"constant": 10},
    "proof_invariants": {"adversary": "pressure"},
    "stream_of_ones": {"value": 0.5},
    "padding_with_zeros": FORGETFUL,
    "square_root_growth": UNFAIR,
    "transfer_to_items": FORGETFUL,
    "transfer_to_decisions": FORGETFUL,
    "transfer_to_envy": FORGETFUL,
    "transfer_to_bounded_envy": FORGETFUL,
    "window_hides_unfairness": {"memory": "window:4"},
    "lengths_have_closed_forms": {"memories": ["full", "geometric:0.99", "polynomial:0.6", "logarithmic"]},
    "bound_under_each_memory": UNFAIR,
    "benade_linear_envy": {"rule": "potential"},
    "renormalising_jumps": {"new_maximum": 1},
    "bisection_forces_linear_c": {"items": lambda n, horizon, actions: [[1] * n] * horizon},
    "round_robin_attains_it": UNFAIR,
    "dominance_orders_psi": {"dominates": lambda z, other: z.sum() <= other.sum()},
    "gini_bound": {"factor": 0.2},
    "no_round_breaks_the_invariant": {"rate": 9},
    "barrier_bound": UNFAIR,
    "least_peak": {"policy": "deficit-greedy"},
    "longest_slack": {"n_agents": 3},
    "lackners_figures": {"tolerance": 0.0001},
}


@pytest.mark.slow
def test_reproduce_passes_and_draws(cli, tmp_path):
    rows = cli("reproduce --json --plot", tmp_path / "curves.png").json
    assert len(rows) == len(ALL) >= 18
    assert all(row["holds"] is True and row["claim"] and row["expected"] and row["measured"] for row in rows)
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("claim", ALL, ids=lambda claim: claim.__name__)
@pytest.mark.slow
def test_every_claim_can_fail(claim):
    assert not claim(**WRONG[claim.__name__]).holds


def test_the_constants_for_two_agents():
    assert two_agents.peak_constant() == pytest.approx(0.5757, abs=1e-4)
    assert two_agents.slack_constant() == pytest.approx(10.68, abs=0.005)


def test_a_failing_claim_exits_with_1(cli, monkeypatch):
    monkeypatch.setattr(reproduce, "CLAIMS", {"part": [lambda: examples.worked_example("deficit-greedy")]})
    monkeypatch.setattr(reproduce, "OWN_CLAIMS", {})
    run = cli("reproduce")
    assert run.status == 1 and "NO" in run.out


def test_the_manual_maps_every_claim():
    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    assert [claim.__name__ for claim in ALL if f"`{claim.__name__}`" not in page] == []
