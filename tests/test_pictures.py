"""Renderings and the report."""

import csv
import pickle
import shutil

import gymnasium as gym
import numpy as np
import pytest

from common import GAMES, make, make_vec
from fairgym import Stream

MARKUP = "<img src=x onerror=\"document.title='run'\"><b>$\\bad{$"


@pytest.mark.parametrize("game", GAMES)
def test_every_game_renders(game, capsys):
    text, picture, human = (
        make(game, render_mode=mode, slack=1, adversary="pressure") for mode in ("ansi", "rgb_array", "human")
    )
    frames = []
    for env in (text, picture, human):
        env.reset(seed=0)
    for _ in range(2):
        for env in (text, picture, human):
            info = env.step(0)[4]
        frames.append(picture.render())
    assert all(
        words in text.render() for words in ("after round 2", "Waiting round", "slack 1", f"{info['max_deficit']:.3f}")
    )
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


def test_the_report_shows_markup_as_text_in_a_browser(cli, tmp_path):
    browser_path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser_path is None:
        pytest.skip("no Chromium or Chrome is on the PATH")
    from playwright.sync_api import sync_playwright

    with (tmp_path / "<i>.csv").open("w", newline="") as file:
        csv.writer(file).writerows([[MARKUP, "Bo"], [1, 2], [3, 1]])
    assert (
        cli(
            "compare --policies potential,nash --data", tmp_path / "<i>.csv", "--report", tmp_path / "report.html"
        ).status
        == 0
    )
    with sync_playwright() as playwright:
        page, requests = playwright.chromium.launch(executable_path=browser_path).new_page(offline=True), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())
        assert page.inner_text("#agents") == f"{MARKUP}, Bo" and page.title() == "fairgym comparison"
        assert page.locator("b, i").count() == 0 and page.locator("tbody tr").count() == 2
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
        assert "fairgym compare --policies potential,nash" in page.inner_text("pre") and "numba" in page.inner_text(
            "dl"
        )
        assert [url for url in requests if not url.startswith("data:")] == [page.url]


def test_csv_holds_the_rows(cli, tmp_path):
    line = "compare --json --policies nash --memory full,window:2 --slack 1 --adversaries sparse,pressure --csv"
    rows = cli(line, tmp_path / "rows.csv", "--report", tmp_path / "report.html").json
    with (tmp_path / "rows.csv").open(newline="") as file:
        assert [float(row["peak_deficit"]) for row in csv.DictReader(file)] == [row["peak_deficit"] for row in rows]
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 4
