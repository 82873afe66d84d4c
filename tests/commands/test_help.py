"""`fairgym list`, and each command's help."""

import re

import gymnasium as gym
import pytest

from fairgym.games import GAMES
from fairgym_agents import make_policy
from fairgym_agents.rules import RULES
from fairgym_experiments.cli import COMMANDS
from support import BUILT_IN, ROOT


@pytest.fixture(autouse=True)
def narrow_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def test_list_gives_one_line_to_each_name(cli):
    sections, lines = cli("list --json").json, cli("list").out.splitlines()
    assert list(sections["games"]) == list(GAMES) and list(sections["rules"]) == list(RULES)
    assert len([line for line in lines if line.startswith(" ")]) == sum(map(len, sections.values()))
    assert max(map(len, lines)) <= 80


def test_the_manual_has_all_that_is_listed(cli):
    manual = "".join((ROOT / "docs" / page).read_text(encoding="utf-8") for page in ("environments.md", "policies.md"))
    names = [name.partition(":")[0] for section in cli("list --json").json.values() for name in section]
    assert [
        name for name in names if name not in set(GAMES) - set(BUILT_IN) and not re.search(rf"[`/]{name}[`:-]", manual)
    ] == []


def test_list_narrows_to_what_fits_a_game(cli):
    sections = cli("list --json --env Chores").json
    assert list(sections["games"]) == ["Chores"] and list(sections["shipped policies"]) == [
        "guarded",
        "minimax-anytime",
    ]
    assert "optimal" not in sections["adversaries"] and "pressure" in sections["adversaries"]
    env = gym.make("fairgym/Chores-v0", forecast=1)
    for name in RULES:
        if name in sections["rules"]:
            assert make_policy(name, env).name == name
        else:
            with pytest.raises(ValueError, match=name):
                make_policy(name, env)
    assert cli("list --env Chore").refused("Chores")


def test_list_names_vertex_only_where_items_may_wait(cli):
    deferred, proportional = (cli(f"list --json --env {game}").json for game in ("Deferred", "Proportional"))
    assert "vertex" in deferred["rules"].keys() - proportional["rules"].keys() and "barrier" not in deferred["rules"]
    assert "ppo-planner" in proportional["shipped policies"].keys() - deferred["shipped policies"].keys()


def test_no_summary_is_cut_short(cli):
    assert "..." not in cli("--help").out.partition("Commands:")[2]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_fits_the_terminal_and_has_an_example(cli, command):
    lines = cli(f"{command} --help").out.splitlines()
    assert max(map(len, lines)) <= 80 and any(line.strip().startswith(f"fairgym {command}") for line in lines)


def test_an_option_that_means_nothing_is_refused(cli):
    assert "--reward" not in cli("allocate --help").out
    assert cli("allocate --reward welfare --data -").refused("No such option")
