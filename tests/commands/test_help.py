"""`fairgym list`, and each command's help."""

import re

import gymnasium as gym
import pytest

from fairgym.envs import TASKS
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
    manual = "".join(
        (ROOT / "docs" / page).read_text(encoding="utf-8")
        for page in ("environments.md", "variants.md", "policies.md", "benchmark.md")
    )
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
    lines = cli("--help").out.partition("Start here:")[2].split("\n\n  `fairgym")[0].splitlines()
    assert [line.split()[0] for line in lines if line.startswith("  ")] == list(COMMANDS)
    assert not any(line.endswith("...") for line in lines)


def test_what_most_people_need_comes_first(cli):
    names = [line.split()[0] for line in cli("list").out.splitlines() if line.startswith(" ")]
    assert names[:8] == [*TASKS, "guarded", "potential"]
    assert names.index("nash") < names.index("perpetual-pav") < names.index("hunter") < names.index("greedy-trap")
    for command in ("compare", "train", "audit", "allocate", "inspect", "check"):
        headings = re.findall(r"^(\S.*):$", cli(f"{command} --help").out, re.MULTILINE)
        assert [one for one in headings if not one.startswith(("Other", "Example"))][
            -1
        ] == "How to read an ambiguous file"


@pytest.mark.parametrize("command", COMMANDS)
def test_help_fits_the_terminal_and_has_an_example(cli, command):
    lines = cli(f"{command} --help").out.splitlines()
    assert max(map(len, lines)) <= 80 and any(line.strip().startswith(f"fairgym {command}") for line in lines)


def test_an_option_that_means_nothing_is_refused(cli):
    assert "--reward" not in cli("allocate --help").out
    assert cli("allocate --reward welfare --data -").refused("No such option")
