"""Labelled data is matched by its labels, at every entry point."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fairgym
from fairgym import audit
from fairgym_agents import Allocator
from support import make, make_vec

NAMES = ["Ann", "Bo"]


def decided(values, agents=NAMES, game="Proportional", **arguments):
    allocator = Allocator(agents, game, "utilitarian", **arguments)
    return allocator.actions[allocator.decide(values)]


@pytest.mark.parametrize("kind", [pd.Series, dict])
def test_a_round_goes_by_its_labels(kind):
    assert decided(kind({"Bo": 9, "Ann": 1})) == decided(kind({"bo": 9, "ANN": 1})) == "Bo"
    assert decided(kind({205: 9, 101: 1}), [101, 205]) == "205"
    assert decided(kind({1: 9, 0: 1}), 2) == "1"
    for labels, words in (
        (["Bo", "Anne"], "Did you mean 'Ann'"),
        (["Bo", "bo"], "twice"),
        (["Bo"], "no value for 'Ann'"),
    ):
        with pytest.raises(ValueError, match=words):
            decided(kind(dict.fromkeys(labels, 1)))


def test_a_default_index_and_agents_without_names_go_by_position():
    assert decided(pd.Series([1, 9])) == "Bo" and decided(pd.Series([1, 9]), ["1", "0"]) == "0"
    assert decided(pd.Series({"Bo": 9, "Ann": 1}), 2) == decided(pd.Series([9, 1], [1, 2]), 2) == "0"


@pytest.mark.parametrize(
    "table",
    [
        {"Ann": [0, 5], "Bo": [0, 4]},
        {"Bo": {"tea": 4, "gin": 0}, "Ann": {"gin": 0, "tea": 5}},
        pd.Series({"Bo": [0, 4], "Ann": [0, 5]}),
        pd.DataFrame({"Bo": [0, 4], "Ann": [0, 5]}),
        pd.DataFrame({"Bo": [4, 0], "Ann": [5, 0]}, index=["tea", "gin"]),
        pl.DataFrame({"Bo": [0, 4], "Ann": [0, 5]}),
        [{"Bo": 0, "Ann": 0}, {"Bo": 4, "Ann": 5}],
    ],
    ids=range(7),
)
def test_a_public_decision_by_name(table):
    allocator = Allocator(NAMES, "PublicDecision", "utilitarian", entitlements=[3, 1])
    allocator.actions = ["gin", "tea"]
    assert allocator.decide(table) == 1 and allocator.shares.tolist() == [1, 1]
    np.testing.assert_array_equal(allocator._tally.received, [5, 4])


def test_a_ragged_decision_is_refused():
    with pytest.raises(ValueError, match="unequally many"):
        decided({"Ann": [0, 5], "Bo": [1]}, game="PublicDecision")


def test_entitlements_by_numeric_ids():
    shares, frame = pd.Series({205: 3, 101: 1}), pd.DataFrame({101: [1.5, 2], 205: [2, 1.5]})
    assert Allocator([101, 205], entitlements=shares).settings.game.fair_shares.tolist() == [0.25, 0.75]
    assert make("Proportional", data=frame, entitlements=shares).unwrapped.settings.game.fair_shares[0] == 0.25
    with pytest.raises(ValueError, match="Unknown agent"):
        Allocator([101, 206], entitlements=shares)


@pytest.mark.parametrize("names", [pd.Index(NAMES), np.array(NAMES), dict.fromkeys(NAMES).keys()], ids=range(3))
def test_an_index_gives_names(names):
    frame = pd.DataFrame({"Cy": [1, 2], "Bo": [3, 4], "Ann": [5, 7]})
    assert Allocator(names).agents == fairgym.load_stream(frame, agents=names).agents == NAMES


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, dict])
@pytest.mark.parametrize("check", [audit.classical_prop, audit.classical_ef])
def test_an_audit_of_a_frame(kind, check):
    values, recipients = kind({"Ann": [1] * 8, "Bo": [2] * 8}), ["Ann"] * 6 + ["Bo"] * 2
    assert check(values, recipients, {"Bo": 1, "Ann": 3}) == check(values, [0] * 6 + [1] * 2, [3, 1]) == 0
    assert check(values, recipients, {"Ann": 1, "Bo": 3}) > 0
    with pytest.raises(ValueError, match="Did you mean 'Ann'"):
        check(values, recipients, {"Bo": 1, "Anne": 3})


def test_an_audit_matches_recipients_to_items_and_takes_deficits_by_name():
    values = pd.DataFrame({"Ann": [9, 0], "Bo": [0, 9]}, index=["soup", "rice"])
    assert audit.classical_ef(values, pd.Series({"rice": "Bo", "soup": "Ann"})) == 0
    assert audit.tail_sums({101: 1, 205: 3}) == [3, 4]


def test_frames_whose_columns_come_in_another_order():
    first = pd.DataFrame({"Ann": [1, 2], "Bo": [7, 9]})
    streams = make("Proportional", data=[first, first[["Bo", "Ann"]]]).unwrapped.settings.replay.streams
    assert [stream.values.tolist() for stream in streams] == [[[1, 7], [2, 9]]] * 2
    assert fairgym.Stream(first, ["Bo", "Ann"]).values.tolist() == [[7, 1], [9, 2]]
    assert fairgym.Stream(first).agents == NAMES


def test_an_adversarys_labelled_rounds():
    named = {"entitlements": {"Ann": 1, "Bo": 1}}
    env = make("Proportional", adversary=lambda situation: pd.Series({"Bo": 9, "Ann": 1}), **named)
    frame = fairgym.batched(lambda situation: pd.DataFrame({"Bo": [9, 9], "Ann": [1, 1]}))
    for observation in (
        env.reset(seed=0)[0],
        make_vec("Proportional", 2, adversary=frame, **named).reset(seed=0)[0][1],
    ):
        assert env.unwrapped.layout.split(observation)["values"].tolist() == [1, 9]


def test_the_audits_read_a_streams_names():
    stream, entitlements = fairgym.Stream(np.ones((4, 2)), ["a", "b"]), {"b": 3, "a": 1}
    for recipients in ([1, 1, 1, 0], list("bbba")):
        assert audit.classical_prop(stream, recipients, entitlements) == 0
        assert audit.classical_ef(stream, recipients, entitlements) == 0
        assert audit.nash_welfare(stream, recipients, entitlements) == pytest.approx(3**0.75)
    away = fairgym.Stream([[1, np.nan], [1, np.nan], [1, 1]], ["a", "b"], rounds=list("xyz"), absences=True)
    assert audit.longest_wait(away, {"z": "b", "x": "a", "y": "a"}) == 1
    votes = fairgym.Stream([[[1, 0], [0, 2]]] * 2, outcomes=["soup", "pie"])
    assert audit.least_utility(votes, ["pie", "soup"]) == 1


@pytest.mark.parametrize("labels", [[1, 2], [0, 2], [0, 1]])
def test_a_short_series_is_refused_where_agents_have_no_names(labels):
    allocator = Allocator(3, absences=True, policy="utilitarian")
    assert allocator.decide(pd.Series([9, 1, 1], index=[1, 2, 3])) == 0
    with pytest.raises(ValueError, match="2 values in round 2, for 3 agents who have no names"):
        allocator.decide(pd.Series([9, 1], index=labels))


BLANKED = [
    np.ma.array([9, 1, 2], mask=[True, False, False]),
    [pd.NA, 1, 2],
    [np.ma.masked, 1, 2],
    np.array([pd.NA, 1, 2]),
    pd.Series([None, 1, 2], dtype="Int64"),
    {0: pd.NA, 1: 1, 2: 2},
]


@pytest.mark.parametrize("values", BLANKED, ids=range(len(BLANKED)))
def test_a_masked_value_and_na_mark_an_absence(values):
    assert Allocator(3, absences=True, policy="utilitarian").decide(values) == 2
    assert fairgym.Stream([values], absences=True).present.tolist() == [[False, True, True]]
    with pytest.raises(ValueError, match="went to an agent who is absent"):
        audit.classical_prop([values], [0], absences=True)
    with pytest.raises(ValueError, match="absences=True"):
        Allocator(3).decide(values)


@pytest.mark.parametrize("lengths", [(3, 3), (3, 2)])
def test_a_list_of_arrays_is_a_list_of_streams(lengths):
    arrays = [np.full((length, 2), k + 1.0) for k, length in enumerate(lengths)]
    for game, data in (("Proportional", arrays), ("PublicDecision", [np.stack([one, one], 1) for one in arrays])):
        assert tuple(map(len, make(game, data=data).unwrapped.settings.replay.streams)) == lengths
    assert make("PublicDecision", data=[np.ones((3, 2))] * 4).unwrapped.settings.horizon == 4  # these are rounds
