"""What a plain search misses: networks' weak spots, sharp samplers, blocs of voters, absences and waiting items."""

import numpy as np
import pytest

from fairgym_agents import make_policy
from fairgym_agents.attacks import driver, search
from fairgym_agents.attacks.driver import Response
from fairgym_agents.attacks.opponents import replaying
from fairgym_agents.attacks.population import Restarts
from fairgym_experiments import compare
from fairgym_experiments.comparing import cell
from fairgym_experiments.reporting.ranking import tables
from support import ROOT, make, slow
from support.samplers import Softmax

INPUTS = ROOT / "tests" / "data" / "inputs"


def found(policy, game="Proportional", search="best-response", **arguments):
    return compare(game, policies=[policy], adversaries=[search], **arguments)[0]


class Flawed:
    """The potential rule, but once `lapsed` holds for an agent, she gets every item that she wants."""

    deterministic = True

    def __init__(self, env):
        self.rule, self.layout = make_policy("potential", env), env.unwrapped.layout

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        lapsed = self.lapsed(self.layout.split(observation.astype(float)))
        return np.where(lapsed.any(axis=1), lapsed.argmax(axis=1), self.rule.predict(observation)[0]), None


class Spoilt(Flawed):
    def lapsed(self, blocks):
        """One agent has a huge surplus, while all have a scale and another is well behind."""
        ready = (blocks["scale"].min(axis=1) > 0) & (blocks["deficits"].max(axis=1) > 0.8)
        return (blocks["gaps"] < -30 * blocks["scale"]) & ready[:, None]


class Lopsided(Flawed):
    def lapsed(self, blocks):
        """The agents' scales lie far apart, in a narrow band that jumps of ten times pass over."""
        ratios = blocks["scale"] / blocks["scale"].min(axis=1, keepdims=True).clip(1e-30)
        return (ratios > 200) & (ratios < 500)


@pytest.mark.parametrize("flaw", [Spoilt, Lopsided])
@pytest.mark.slow
def test_a_weak_spot_that_needs_preparation_is_found_from_every_seed(flaw):
    rows = compare(
        policies=[flaw(make("Proportional"))], adversaries=["best-response"], horizon=64, seed=[0, 1], effort=0.4
    )
    assert [row["peak_deficit"] > 12 for row in rows] == [True, True]  # of 16; the rule alone has 4.3


@pytest.mark.parametrize(
    ("planned", "peaks", "is_plain", "count", "effort"),
    [
        ([7, 11, 10.5], [9] * 12, True, 1, None),  # two plans agree
        ([54, 19, 31], [30] * 12, True, 1, None),  # a fixed start owes nothing to luck
        ([7, 11, 10.5], [9] * 12, False, 6, None),
        ([7, 11, 10.5], [9, 9, 9, 9, 60, 9] * 2, False, 6, None),  # no peak can be much higher
        ([7, 11, 10.5], [20, 19, 21, 20] * 3, True, 6, None),
        ([7, 11, 10.5], [20, 12, 20.5, 12] * 3, False, 7, None),  # four are level
        ([7, 11, 10.5], [20, 40, *[20] * 10], False, 12, 8),
        ([7, 30, 10.5], [20] * 12, True, 12, 8),  # one plan was lucky
    ],
)
def test_restarts_go_on_until_they_agree(planned, peaks, is_plain, count, effort):
    restarts = Restarts(planned, 64, 1, 12, is_plain)
    while restarts.is_due():
        restarts.peaks.append(peaks[len(restarts.peaks)])
    assert (len(restarts.peaks), restarts.settling_effort(max(planned + restarts.peaks))) == (count, effort)


def test_a_figure_that_restarts_do_not_confirm_is_marked(cli, monkeypatch):
    monkeypatch.setattr(Restarts, "settling_effort", lambda self, best: 30)
    settings = "--horizon 8 --n-agents 3 --effort 0.1"
    assert found("potential", horizon=8, effort=0.1)["settling_effort"] == 30
    said = " ".join(cli(f"compare --policies potential --adversaries best-response {settings}").out.split())
    assert " ? 1 " in said and "an effort of 30 should settle it for potential" in said
    assert "--effort 2 should settle it" in cli(f"exploit --peak {settings}").out  # whose effort counts 15 times


def test_a_peak_that_one_lucky_beam_found_is_marked(monkeypatch):
    lucky = np.vstack([np.full((4, 4), 0.7391), np.ones((20, 4))])
    monkeypatch.setattr(search, "PEAK_STAGES", [(search.early_leads, 1)])
    monkeypatch.setattr(search, "run_early_lead", lambda own, number: own.consider(lucky, "luck"))
    row = found(Trap(make("Proportional")), horizon=24, effort=0.1)
    assert row["peak_deficit"] > 4 and row["settling_effort"] == 1


@pytest.mark.parametrize(("temperature", "least"), [slow(0.01, 4.4), slow(0.02, 4.1), slow(0.05, 1.75)])
def test_a_fixed_stream_starves_a_sharp_softmax(temperature, least):
    assert found(f"softmax:price=0,temperature={temperature}", search="oblivious")["peak_deficit"] >= least


@pytest.mark.slow
def test_it_does_so_where_the_chances_must_be_sampled():
    assert found(Softmax(make("Proportional"), 0.02), search="oblivious")["peak_deficit"] >= 0.9 * 4.1


def test_a_known_stream_starves_the_rule_softmax():
    (row,) = compare(
        policies=["softmax:price=0,temperature=0.02"], data=INPUTS / "starves-sharp-softmax.csv", episodes=4000
    )
    assert row["peak_deficit"] == pytest.approx(3.5, abs=0.15)


@pytest.mark.parametrize("rule", ["perpetual-pav", slow("perpetual-phragmen")])
@pytest.mark.slow
def test_cheap_rounds_buy_a_voting_rules_counters(rule):
    assert found(rule, "PublicDecision", n_agents=8, n_outcomes=2, horizon=128, effort=0.05)["peak_deficit"] >= 13.9


@pytest.mark.parametrize(("rule", "arguments"), [("potential", {}), slow("dual", {"budget": 1}), slow("walk", {})])
@pytest.mark.slow
def test_with_absences_a_figure_is_no_lower_than_in_a_smaller_game(rule, arguments):
    arguments = arguments | {"horizon": 24, "effort": 0.05}
    whole, pair = found(rule, n_agents=3, absences=True, **arguments), found(rule, n_agents=2, **arguments)
    assert whole["peak_deficit"] >= pair["peak_deficit"] - 2 * (pair["peak_deficit_ci"] or 1e-9)


@pytest.mark.slow
def test_the_bound_of_vertex_is_nearly_reached():
    row = found("vertex", "Deferred", effort=0.3)
    assert 1.9 < row["peak_deficit"] <= row["proved_bound"] == 2.25


class Trap(Flawed):
    """It lapses once agent 0's scale is one number, which no search has a reason to try."""

    def lapsed(self, blocks):
        return (blocks["scale"] == np.float32(0.7391)) & (np.arange(4) == 0)


def test_a_stream_that_does_another_policy_more_harm_is_named(tmp_path, monkeypatch):
    stream = np.ones((16, 4))
    stream[:, 0] = 0.7391
    stream[0, 1] = 2  # so agent 0 misses the first item
    search = driver.best_response

    def planted(policy, settings, *others, **options):
        own = Response([replaying(stream, settings)], len(stream))
        return own if getattr(policy, "name", "") == "utilitarian" else search(policy, settings, *others, **options)

    monkeypatch.setattr(cell, "best_response", planted)
    playing = {"adversaries": ["best-response"], "horizon": 16, "effort": 0.01, "out": tmp_path}
    trap, _ = rows = compare(policies={"trap": f"{__name__}:Trap", "other": "utilitarian"}, **playing)
    (replayed,) = compare(policies=[f"{__name__}:Trap"], data=stream)
    assert (trap["shared_from"], trap["shared_peak"]) == ("other", replayed["peak_deficit"])
    assert "The stream found against other does trap more harm than its own" in tables(rows)[0].note
    (alone,) = compare(policies={"trap": f"{__name__}:Trap"}, **playing)  # from the stored cell
    assert alone == {name: figure for name, figure in trap.items() if not name.startswith("shared_")}
    assert len(list(tmp_path.iterdir())) == 2
