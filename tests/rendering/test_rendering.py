"""Text and pictures of a state."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from fairgym import Stream
from support import GAMES, MARKUP, make, make_vec, steps_a_round


@pytest.mark.parametrize("game", GAMES)
def test_every_game_renders(game, capsys):
    text, picture, human = (
        make(game, render_mode=mode, slack=1, adversary="pressure") for mode in ("ansi", "rgb_array", "human")
    )
    frames, waiting = [], "Items left" if game == "Matching" else "Waiting "
    for env in (text, picture, human):
        env.reset(seed=0)
    for _ in range(2):
        for env in (text, picture, human) * steps_a_round(game):
            info = env.step(0)[4]
        frames.append(picture.render())
    assert all(words in text.render() for words in ("after round 2", waiting, "slack 1", f"{info['max_deficit']:.3f}"))
    assert frames[0].shape == (560, 880, 3) and frames[0].dtype == np.uint8 and (frames[0] != frames[1]).any()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(picture)).render(), frames[1])
    assert text.render() in capsys.readouterr().out  # with no screen, human prints text
    human.close()


def test_odd_names_large_games_and_batches_render():
    stream = Stream(np.ones((2, 30, 40)), [MARKUP[-6:], "\x1b[2J", "李", *map(str, range(37))])
    for game in ("PublicDecision", "EnvyFree"):
        envs = [make_vec(game, 2, data=stream, render_mode=mode, memory="window:2") for mode in ("ansi", "rgb_array")]
        text, frames = ((env.reset(), env.step([0, 1]), env.render())[2] for env in envs)
        assert len(frames) == 2 and "\x1b" not in text[0] and "largest 12 of" in text[0]


@pytest.mark.filterwarnings("ignore:.*Overwriting existing videos")
def test_record_video(tmp_path):
    env = gym.wrappers.RecordVideo(make("EnvyFree", render_mode="rgb_array", horizon=3), str(tmp_path))
    env.reset(seed=0)
    for action in range(3):
        env.step(action)
    env.close()
    assert [video.stat().st_size > 5000 for video in tmp_path.glob("*.mp4")] == [True]


def test_an_arrow_between_names_from_right_to_left_points_the_right_way():
    """Each name is drawn as it is alone, so the left of the label is the first name."""
    names = ["אבי", "שששש"]
    env = make("EnvyFree", data=Stream([[1, 1]], names), render_mode="rgb_array")
    env.reset()

    def ink(text):
        figure = Figure(figsize=(3, 0.5))
        figure.text(0.05, 0.3, text)
        (canvas := FigureCanvasAgg(figure)).draw()
        return np.array(canvas.buffer_rgba())[..., 0] < 128

    label, first = ink(env.unwrapped._viewers[0].scene().requirements[0]), ink(names[0])
    width = np.flatnonzero(first.any(axis=0)).max()
    assert (label[:, :width] == first[:, :width]).all()
