"""Small files that once gave a wrong verdict or a wrong decision, with the right ones."""

import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from fairgym import load_stream
from fairgym_agents import Allocator
from fairgym_experiments import audit_log
from support import make

INPUTS = Path(__file__).with_name("inputs")
BY_WEIGHT = {"decision": "bank", "value": "kg"}


@pytest.fixture(autouse=True)
def _among_the_inputs(monkeypatch):
    monkeypatch.chdir(INPUTS)


@pytest.mark.parametrize(
    ("words", "rounds", "gaps"),
    [
        ("no-header.csv --no-header --columns decision=2,value=3", 4, {"Imke": -25, "Osei": 25}),
        ("no-header.csv --columns decision=2,value=3", 4, {"Imke": -25, "Osei": 25}),
        ("total-row.csv --columns decision=bank,value=kg --ignore Total", 7, {"Larch": -35, "Rowan": 35}),
        ("float-ids.csv --columns decision=room", 4, {"3": 0, "1": 0}),
        ("amounts-unnamed.csv --columns decision=got,value=kilograms", 4, {"North": -346.5, "South": 346.5}),
        ("amounts-unnamed.csv --columns decision=got --ignore kilograms", 4, {"North": 0, "South": 0}),
        ("tickets.csv --columns decision=assignee --ignore priority,replies,hours", 4, {"Imke": -1, "Osei": 1}),
        ("currency.csv --columns decision=charity,value=amount --decimal .", 2, {"Larch": -450, "Rowan": 450}),
        ("dust.csv --columns decision=room --entitlements 3=3,1=1,2=1", 5, {"3": 0, "1": 0, "2": 0}),
    ],
)
def test_the_verdict(cli, words, rounds, gaps):
    audit = cli(f"audit --json {words}").json
    assert {row["requirement"]: row["final_gap"] for row in audit["requirements"]} == gaps
    assert audit["setting"]["horizon"] == rounds


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("audit total-row.csv --columns decision=bank,value=kg", ["'Total'", "--ignore Total"]),
        ("audit amounts-unnamed.csv --columns decision=got", ["value=kilograms", "--ignore kilograms"]),
        ("audit prefixed-headings.csv --columns decision=got", ["value_Ann", "head each column"]),
        ("audit id-twice.csv --columns decision=to,value=kg,id=id", ["line 4", "'o2'", "line 3"]),
        ("audit currency.csv --columns decision=charity,value=amount", ["line 2", "--decimal ."]),
        ("allocate --env Matching --data conflict.csv --recode conflict=absent", ["'Imke'", "'p1'"]),
        ("allocate --env Chores --data unlisted-chores.csv", ["free chore", "--missing"]),
        ("allocate --data sum-column.csv", ["'Both'", "--ignore Both"]),
    ],
)
def test_the_refusal(cli, line, words):
    run = cli(line)
    assert run.refused(*words) and "Name the column" not in run.err


@pytest.mark.parametrize(
    ("words", "decisions"),
    [
        (
            "--env Matching --data item-spelling.csv --columns round=round,item=item,agent=agent,value=value",
            ["1 / red\xa0tent,Imke", "1 / blue lamp,Osei"],  # a name is shown as it was first spelled
        ),
        ("--env Chores --data ranked.soc", ["cook,voter 1", "scrub,voter 2"]),
        ("--env PublicDecision --data ranked.soc", ["1,cook"]),
        ("--data sum-column.csv --ignore Both", ["bike,Ann", "lamp,Bo", "tent,Bo"]),
    ],
)
def test_the_decisions(cli, words, decisions):
    assert cli(f"allocate {words}").out.splitlines()[1:] == decisions


@pytest.mark.parametrize("columns", [BY_WEIGHT, BY_WEIGHT | {"round": "date"}])
def test_a_log_is_played_in_the_order_of_time(columns):
    rowan, larch = audit_log("newest-first.csv", columns=columns).requirements
    assert (rowan["worst_gap"], rowan["worst_round"], larch["worst_gap"]) == (25, 1, 0)
    assert audit_log("newest-first.csv", columns=columns, trust=["order"]).requirements[1]["worst_gap"] == 15


@pytest.mark.parametrize(
    "days",
    [
        ["13/05/2031", "02/05/2031", "30/04/2031"],
        ["5/13/31", "5/2/31", "4/30/31"],
        ["13 May 2031", "2 May 2031", "30 Apr 2031"],
        ["2031-05-01 10:00", "2031-05-01 09:30", "2031-04-30 23:00"],
    ],
)
def test_dates_as_people_write_them(load, days):
    text = "date,bank,kg\n{},A,3\n{},B,2\n{},A,1".format(*days)
    assert load(text, columns=BY_WEIGHT).values[:, 0].tolist() == [1, 2, 3]


def test_dates_that_leave_the_order_open_stop(load):
    with pytest.raises(ValueError, match="--trust order"):
        load("date,bank,kg\n01/02/2031,A,3\n02/01/2031,B,2", columns=BY_WEIGHT)


def test_an_exact_repeat_counts_once(load):
    stream = load("id,kg,bank\no1,40,N\no2,10,S\no2,10,S\no3,5,N", columns=BY_WEIGHT | {"id": "id"})
    assert stream.values[:, 0].tolist() == [40, 10, 5]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("round,agent,value\n1,Ann,3\n1,Bo,4\n2,Ann,1\nTotal,,8", {}),
        ("date,bank,kg\n2031-05-01,A,3\n2031-05-02,B,2\nTotal,,5", {"columns": BY_WEIGHT}),
        ("item,Ann,Bo,got\na,3,4,Ann\nb,1,2,Bo\nTotal,4,6,Ann", {"columns": {"decision": "got"}}),
    ],
)
def test_a_total_stops_every_kind_of_table(load, text, options):
    with pytest.raises(ValueError, match="--ignore Total"):
        load(text, **options)
    assert len(load(text, ignore=["Total"], **options)) == 2


def test_headings_of_groups_above_the_header_and_labels_anywhere(load):
    assert load("details,,values\nround,agent,value\n1,Ann,3\n1,Bo,４．５").values.tolist() == [[3, 4.5]]
    stream = load("Ann,item,Bo\n3,tea,4\n1,jam,2")
    assert (stream.agents, stream.rounds) == (["Ann", "Bo"], ["tea", "jam"])
    assert load("participant,0,1,2\nAnn,5,3,1\nBo,2,2,4", agents_in="rows").agents == ["Ann", "Bo"]


def test_amounts_need_one_currency(load):
    assert load("Ann,Bo\n€5,2 €\n€ 1.5,0").values.tolist() == [[5, 2], [1.5, 0]]
    with pytest.raises(ValueError, match="one currency"):
        load("Ann,Bo\n$5,€2")


def test_an_audit_of_chores_says_what_a_gap_is_there():
    assert (
        "the cost that she bears beyond her share" in audit_log("latin.csv", "Chores", columns={"decision": 2}).table()
    )


def test_the_members_of_a_group_are_names_where_those_are_integers(tmp_path):
    stream = load_stream(pd.DataFrame([[1, 2, 3]], columns=[3, 1, 2]))
    env = make("GroupProportional", data=stream, groups={"north": [3, 1]})
    assert type(env)(**env.settings.arguments()).settings.game.members == {"north": [0, 1]}
    Allocator([3, 1, 2], "GroupProportional", groups={"north": [3, 1]}).save(tmp_path / "state.json")
    assert Allocator.load(tmp_path / "state.json").settings.game.members == {"north": [0, 1]}


@pytest.mark.parametrize("index", [[7, 3, 5], pd.Index([7, 3, 5], name="lot")])
def test_a_pandas_index_is_never_an_agent(tmp_path, index):
    frame = pd.DataFrame({"Ann": [1, 2, 0], "Bo": [4, 1, 3]}, index=index)
    frame.to_parquet(tmp_path / "values.parquet")
    for form in (frame, pa.Table.from_pandas(frame), pa.RecordBatch.from_pandas(frame), tmp_path / "values.parquet"):
        stream = load_stream(form)
        assert (stream.agents, stream.values.tolist()) == (["Ann", "Bo"], frame.values.tolist())


def test_a_workbook_whose_cells_lack_their_addresses(load):
    book, saved, stripped = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["Ann", "Bo"], [3, 1], [2, 5]):
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(stripped, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb'(<c|<row) r="\w+"', rb"\1", source.read(name)))
    assert load(stripped.getvalue(), "values.xlsx").values.tolist() == [[3, 1], [2, 5]]
