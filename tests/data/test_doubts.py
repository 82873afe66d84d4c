"""A table is read right, or the reader stops and names the option that settles it."""

import json
from pathlib import Path

import pytest

from fairgym import load_stream

INPUTS = Path(__file__).with_name("inputs")
CASES = json.loads((INPUTS / "cases.json").read_text(encoding="utf-8"))
NAMES, VALUES = ["Ida", "Uwe", "Noor"], [[4, 0, 7], [1, 6, 2], [3, 3, 0], [0, 5, 1], [2, 1, 4], [6, 2, 3]]


def table(head="", left=None, right=None, tail="", header="Ida,Uwe,Noor"):
    """VALUES, with a column before or after them, and lines below."""
    before, after = left or [""] * 6, right or [""] * 6
    rows = [[a, *row, b] for a, row, b in zip(before, VALUES, after, strict=True)]
    lines = [",".join(map(str, row[not left : None if right else -1])) for row in rows]
    top = f"{head},{header}" if left else f"{header},{head}" if right else header
    return "\n".join([top, *lines, tail])


def long(header, line):
    cells = ((t, i, value) for t, row in enumerate(VALUES) for i, value in enumerate(row))
    return header + "".join(f"\n{line(*cell)}" for cell in cells)


DISHES = ["tea", "jam", "oats", "nuts", "kale", "pie"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_the_known_cases(case):
    try:
        stream = load_stream(INPUTS / case["file"], **case.get("options", {}))
    except ValueError as error:
        assert "or_message" in case and all(word in str(error) for word in case["or_message"]), error
    else:
        assert (stream.agents, stream.values.tolist()) == (case["agents"], case["values"])


@pytest.mark.parametrize(
    ("text", "words", "options"),
    [
        (table(header="20417,9981,30552"), "header=True", {"header": True}),
        (table(header="2019,2020,2021"), "header=True", {"header": True}),
        (table("Dish", DISHES, header="311,207,954"), "header=True", {"header": True}),
        (table("Barcode", [88213, 10457, 45002, 71190, 23874, 60311]), "labels=True", {"labels": True}),
        (table("Season", [1998, 1998, 1999, 2001, 2001, 2002]), "labels=True", {"labels": True}),
        (table("Lot no", [9, 4, 12, 1, 7, 30]), "labels=True", {"labels": True}),
        (table("Lfd", range(11, 17)), "counts up.*labels=True", {"labels": True}),
        (table("...1", range(1, 7)), "counts up.*labels=True", {"labels": True}),
        (table("seen", right=range(1700000000, 1700000600, 100)), "--ignore seen", {"ignore": ["seen"]}),
        (table("Summe", right=map(sum, VALUES)), "--ignore Summe", {"ignore": [4]}),
        (table("Was", DISHES, tail="Gesamt,16,17,17"), "--ignore Gesamt", {"ignore": ["Gesamt"]}),
        (table("Was", DISHES, tail="Mean,2.67,2.83,2.83\nMax,6,6,7"), "Mean,Max", {"ignore": ["mean", "max"]}),
        (table("Was", DISHES).replace("\noats", "\nSubtotal,5,6,9\noats"), "Subtotal", {"ignore": ["Subtotal"]}),
        (
            long("film,viewer,stars", lambda t, i, value: f"{t + 50},{i + 7},{value}"),
            "long table.*--columns round=film,agent=viewer",
            {"columns": {"round": "film", "agent": 2, "value": "stars"}},
        ),
        (
            long("dish,cook,points,weight", lambda t, i, value: f"{DISHES[t]},{NAMES[i]},{value},{t}"),
            "long table",
            {"columns": {"round": 1, "agent": 2, "value": 3}},
        ),
        (
            long("", lambda t, i, value: f"{t},{i},{value}"),
            "long table",
            {"columns": {"round": 1, "agent": 2, "value": 3}},
        ),
        (table(header="Łukasz,Michał,Ola").encode("cp1250"), "--encoding", {"encoding": "cp1250"}),
        (table(header="Jiří,Dvořák,Ola").encode("cp1250"), "--encoding", {"encoding": "cp1250"}),
        (table().replace("7", "lots"), "--recode", {"recode": {"Lots": 7}}),
        (table().replace("7", "-9.0"), "--recode", {"recode": {-9: 7}}),
    ],
    ids=lambda given: given if isinstance(given, str) and len(given) < 20 else "",
)
def test_doubt_names_the_option_that_settles_it(load, text, words, options):
    with pytest.raises(ValueError, match=words):
        load(text)
    assert load(text, **options).values.tolist() == VALUES


def test_a_surname_that_is_a_word_for_labels(load):
    for text in (table(header="Good,Uwe,Noor").replace("\n2,", "\n2.5,"), "Weeks,Bo,Cy\n3,1,0\n1,2,5\n3,4,1\n0,0,2"):
        with pytest.raises(ValueError, match="labels=False"):
            load(text)
        assert len(load(text, labels=False).agents) == 3
    text = table("item", DISHES, header="Day,Uwe,Noor").replace(",2,1,4", ",2.5,1,4")
    with pytest.raises(ValueError, match="name the agents"):
        load(text)
    assert load(text, agents=["Day", "Uwe", "Noor"]).values[0].tolist() == VALUES[0]


def test_a_name_in_two_spellings(load):
    text = long("round,agent,value", lambda t, i, value: f"{t},{NAMES[i].upper() if t == i else NAMES[i]},{value}")
    assert load(text).values.tolist() == VALUES
    assert load(text, agents=["Ida", "IDA"]).values[:2].tolist() == [[0, 4], [1, 0]]
    assert load("round,agent,value\n1,Ida,1\n1,Uwe,2\n2,Ｉｄａ,3").agents == ["Ida", "Uwe"]
    with pytest.raises(ValueError, match="spelled another way"):
        load("round,agent,value\n1,Ida,1\n1,Uwe,2\n2,Ida.,3")
    assert load("round,agent,value\n1,a,1\n1,A,2").agents == ["a", "A"]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (table("why", right=["", "too salty", "", "n/a", "see 3", ""]), "skipped the column 'why', which holds text"),
        (table("Notes", right=[""] * 6), "'Notes', which is empty"),
        (table().replace(",", ",,").replace("\n", ",\n"), "column 2, which is empty"),
        (table("item", DISHES, tail="* prices of May, 2026\nchecked twice"), "line 9, below the table"),
        (table("item", DISHES, tail="\nUnchecked,,,"), "line 9, below the table"),
        (table("year", range(2001, 2007), tail="Unchecked,,,"), "line 8, below the table"),
        (table(tail="Unchecked,,"), "line 8, below the table"),
        (table("item", [f"{dish}; hot; large; 2" for dish in DISHES]), "labels from 'item'"),
        (table("item", [f'"{dish},\nin a box"' for dish in DISHES]), "labels from 'item'"),
        (table("day", [1, 2, 1, 2, 1, 2]), "labels from 'day'"),
        (table("year,week", [f"{2020 + t // 3},{t % 3}" for t in range(6)]), "labels from 'year', 'week'"),
        (table("flag", ["TRUE", "FALSE"] * 3), "labels from 'flag'"),
    ],
    ids=range(12),
)
def test_what_is_no_agent_or_round_is_skipped_and_reported(load, text, note):
    stream = load(text, missing="zero")
    assert (stream.agents, stream.values.tolist()) == (NAMES, VALUES) and note in "; ".join(stream.notes)


@pytest.mark.parametrize(
    ("text", "shape"),
    [
        ("Ann,Bo,Cy\n1,2,3\n2,3,1\n3,1,2", (3, 3)),
        ("Ann,Bo,Cy\n" + "".join(f"{k},{13 - k},{k * 5 % 13}\n" for k in range(1, 13)), (12, 3)),  # rankings
        ("X,Y,Z\n1,5,0\n2,0,4\n3,1,1", (3, 3)),
        ("Ann,Bo,Cy\n1,0,0\n0,1,0\n0,0,1\n1,1,1", (4, 3)),
        ("Ann,Bo,Cy\n1250,1,2\n80,3,1\n15099,0,2", (3, 3)),  # another unit
        ("Ann,Bo,Max\n1,2,5\n4,0,1\n2,2,0", (3, 3)),
        ("item,Ann,Bo\ntea,1,2\njam,3,1\npie,,", (3, 2)),
        ("Ann,Bo,Cy\n1,2,\n3,1,", (2, 3)),
        ("# 1,2,3\n4,5,6\n7,8,0", (2, 3)),
        ("Søren,Zoë,m³\n1,2,3", (1, 3)),
        ("250000,300000,200000\n5,1,2\n3,3,0", (3, 3)),
        ("Ann,Bo,Cy\n1,0,2\n2,1,1\n3,2,0\n4,1,1", (4, 3)),
    ],
    ids=range(12),
)
def test_a_plausible_reading_stands(load, text, shape):
    assert load(text, missing="zero").values.shape == shape


@pytest.mark.parametrize("cells", [["5 kg", "2 kg"], ["5 USD", "2 USD"], ["yes", "no"], ["#REF!", "#DIV/0!"]])
def test_values_that_are_not_plain_are_never_skipped_as_text(load, cells):
    with pytest.raises(ValueError, match=r"agent 'Cy'.*not a number"):
        load("Ann,Bo,Cy\n1,2,{}\n3,1,{}".format(*cells))


def test_recode_leaves_names_alone(load):
    stream = load("no,A,C\n1,A,B\n2,no,a", recode={"A": 4, "B": 3, "no": 0, "1": 9}, labels=True)
    assert (stream.agents, stream.rounds, stream.values.tolist()) == (["A", "C"], ["1", "2"], [[4, 3], [0, 4]])
    assert load("yes,no\nno,yes", recode={"yes": 1, "no": 0}).values.tolist() == [[1, 0], [0, 1]]
    assert load_stream([[-1, 0, 7], [1, -1, 7]], recode={-1: 0, 0: 0.5}, ignore=[3]).values.tolist() == [
        [0, 0.5],
        [1, 0],
    ]
    for options, words in (({"ignore": ["Idda"]}, "Did you mean 'Ida'"), ({"recode": {"x": -1}}, "value for 'x'")):
        with pytest.raises(ValueError, match=words):
            load(table(), **options)


def test_commands_say_what_they_read(cli):
    run = cli("allocate --data", INPUTS / "remarks.csv")
    assert "4 rounds, 3 agents (Ann, Bo, Cy), values from 0 to 5" in run.err and "'Remarks'" in run.err
    options = "--agents-in rows --ignore group-id,n-votes --recode=-1=0,0=0.5 --missing zero --data"
    assert cli(f"inspect --json {options}", INPUTS / "votes.csv").json["first_rounds"][1] == [0.5, 0.5, 1]
    shown = cli(f"inspect {options}", INPUTS / "votes.csv").out
    assert "- ignored 'n-votes'" in shown and ["3", "0", "0", "0.5"] in map(str.split, shown.splitlines())
    assert cli("inspect --recode yes --data", INPUTS / "votes.csv").refused("name=number")
