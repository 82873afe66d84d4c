"""Where in the data an episode plays."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from fairgym import Stream, load_stream
from fairgym_agents import make_policy
from fairgym_experiments import compare
from support import make, make_vec, play

COUNTING = Stream(np.arange(1, 11)[:, None] * [1, 1], ["a", "b"])  # row k holds k + 1


def rows_played(env, seed):
    return [int(observation[2]) - 1 for observation, *_ in play(env, make_policy("potential", env), seed)]


def test_a_stream_has_a_length_and_slices():
    public = Stream(
        np.ones((5, 2, 2)), on_offer=np.eye(5, 2) + np.eye(5, 2, -2) + np.eye(5, 2, -4), rounds=list("vwxyz")
    )
    first, rest = public.split(0.6)
    assert (len(first), rest.rounds, rest.on_offer.tolist()) == (3, ["y", "z"], [[False, True], [True, False]])
    assert COUNTING[8:].rounds == ["9", "10"] and COUNTING[-1].tolist() == [10, 10]
    with pytest.raises(ValueError, match="one part empty"):
        public.split(0.99)


def test_a_random_start_is_seeded_and_covers_the_rows_that_fit():
    env = pickle.loads(pickle.dumps(make("Proportional", data=COUNTING, start="random", horizon=4)))
    episodes = [rows_played(env, seed) for seed in range(60)]
    assert {tuple(rows) for rows in episodes} == {tuple(range(k, k + 4)) for k in range(7)}
    envs = make_vec("Proportional", 60, data=COUNTING, start="random", horizon=4)
    assert (envs.reset(seed=0)[0][:, 2] - 1).tolist() == [rows[0] for rows in episodes]


def test_a_reset_can_name_its_row():
    env, envs = make("Proportional", data=COUNTING, horizon=4), make_vec("Proportional", 2, data=COUNTING, horizon=4)
    assert env.reset(options={"start": 6, "unknown": 1})[0][2] == 7
    with pytest.raises(ValueError, match="3 rounds are left, and the horizon is 4"):
        env.reset(options={"start": 7})
    assert [env.step(0)[0][2] for _ in range(4)] == [8, 9, 10, 0]
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    assert env.reset()[0][2] == envs.reset()[0][0, 2] == 1
    assert envs.reset(options={"start": 3, "reset_mask": np.array([False, True])})[0][:, 2].tolist() == [1, 4]


def test_a_list_of_streams_is_a_set_of_episodes(tmp_path):
    parts = [COUNTING[:3], COUNTING[3:6], COUNTING[6:]]
    env = pickle.loads(pickle.dumps(make("Proportional", data=parts)))
    assert {tuple(rows_played(env, seed)) for seed in range(20)} == {(0, 1, 2), (3, 4, 5), (6, 7, 8, 9)}
    assert make("PublicDecision", data=parts[:2]).unwrapped.settings.horizon == 3
    (row,), apart = (
        compare(policies=["nash"], data=parts, out=tmp_path),
        [compare(policies=["nash"], data=p)[0] for p in parts],
    )
    for name in ("rounds", "peak_deficit", "mean_deficit"):
        assert row[name] == pytest.approx(np.mean([one[name] for one in apart]))
    with pytest.raises(ValueError, match="set of episodes"):
        load_stream(parts[:2])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"start": "random"}, "Give data"),
        ({"start": "random", "data": COUNTING}, "as the horizon"),
        ({"start": "randon", "data": COUNTING}, "Did you mean 'random'"),
        ({"data": [COUNTING, COUNTING[:2]], "horizon": 3}, "2 rounds in one stream"),
        ({"data": [COUNTING, Stream(np.ones((2, 2)))]}, "other agents"),
    ],
)
def test_what_does_not_fit_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        make("Proportional", **arguments)
