"""Audits of logs, against a recomputation from the definitions, for each form of log and each game."""

import csv
import datetime
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fairgym
from fairgym import audit
from fairgym.data import text
from fairgym_experiments import audit_log, compare
from support import AT_ONCE, BUILT_IN, MARKUP, PUBLIC, ROOT, equals, make, random_data, reference, with_absences

DELIVERIES = ROOT / "tests/data/inputs/deliveries.csv"
BY_WEIGHT = {"decision": "received_by", "value": "kilograms"}
AGENTS = ["Ann", "Bo", "Cy"]


def written(path, rows, **style):
    with path.open("w", newline="") as file:
        csv.writer(file, **style).writerows(rows)
    return path


def cell(value):
    return "" if np.isnan(value) else value


def random_log(game, seed, absences=False):
    values = random_data(game, seed, rounds=9)
    values = with_absences(values, seed) if absences else values
    odds = np.random.default_rng(seed).random(values.shape[:2])
    return values, (odds if values.ndim == 3 else odds * ~np.isnan(values)).argmax(axis=1)


def forms_of(values, decisions):
    """Each as its rows, and its columns."""
    if values.ndim == 3:
        cells = [(t, f"o{o}", AGENTS[i], cell(x), decisions[t]) for (t, o, i), x in np.ndenumerate(values)]
        heading = ["round", "outcome", "agent", "value", "won"]
        yield [heading, *([*row, f"o{won}"] for *row, won in cells)], {"decision": "won"}
        yield [heading, *([*row, int(row[1] == f"o{won}")] for *row, won in cells)], {"decision": "won"}
        return
    wide = (
        [f"item {t}", *map(cell, row), AGENTS[got]] for t, (row, got) in enumerate(zip(values, decisions, strict=True))
    )
    yield [["item", *AGENTS, "got"], *wide], {"decision": "got"}
    cells = [(t, AGENTS[i], cell(x), AGENTS[decisions[t]]) for (t, i), x in np.ndenumerate(values)]
    heading = ["round", "agent", "value", "got"]
    yield [heading, *cells], {"decision": "got"}
    yield [heading, *([*row, "x" * (row[1] == got)] for *row, got in cells)], {"decision": "got"}
    yield [heading, *([*row, got * (row[1] == "Bo")] for *row, got in cells)], {"decision": 4}


def check_against_the_definition(found, game, agents, memory, values, decisions):
    history = list(zip(reference.exact(values), decisions, strict=True))
    for row, q in zip(found.requirements, reference.requirements(game, agents), strict=True):
        states = [reference.gap_and_scale(game, agents, memory, history[:t], q) for t in range(len(history) + 1)]
        gaps, deficits = np.array([(gap, max(0, gap / scale) if scale else 0) for gap, scale in states], dtype=float).T
        expected = {
            "final_gap": gaps[-1],
            "final_deficit": deficits[-1],
            "worst_gap": gaps.max(),
            "peak_deficit": deficits.max(),
        }
        assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-9)
        assert (row["worst_round"] or 0) == (gaps > gaps.max() - 1e-9).argmax()
    welfare = sum(sum(one or 0 for one in reference.delivered(game, *step)) for step in history if game != "Chores")
    best = np.nan_to_num(values).reshape(len(values), len(values[0]), -1).sum(axis=2).max(axis=1).sum()
    assert game == "Chores" or found.policies[0]["welfare"] == pytest.approx(float(welfare) / best)


@pytest.mark.parametrize("game", [game for game in AT_ONCE if game in BUILT_IN])
@pytest.mark.parametrize(
    ("memory", "absences", "agents"),
    [("full", False, 3), ("geometric:0.75", True, (5, 1, 2)), ("window:3", False, 3)],
    ids=str,
)
def test_an_audit_equals_a_recomputation_in_each_form(game, memory, absences, agents, tmp_path):
    (values, decisions), agents = random_log(game, 4, absences), 3 if game == "ClassicEnvyFree" else agents
    setting = {"memory": memory, "absences": absences, "entitlements": None if agents == 3 else agents}
    for rows, columns in forms_of(values, decisions):
        stream = fairgym.load_stream(
            written(tmp_path / "log.csv", rows), columns=columns, missing="absent" if absences else "error"
        )
        np.testing.assert_array_equal(stream.values, values)
        assert stream.decisions.tolist() == decisions.tolist()
    check_against_the_definition(audit_log(stream, game, **setting), game, agents, memory, values, decisions)


def test_the_deliveries_have_their_known_reading(cli):
    found = cli("audit --json --columns decision=received_by,value=kilograms", DELIVERIES).json
    north, south, east = found["requirements"]
    assert [row["final_gap"] for row in (north, south, east)] == [-36, 9, 27] and north["worst_round"] is None
    assert (south["worst_gap"], south["worst_round"], east["final_deficit"]) == (19, 5, 0.9)
    assert [row["policy"] for row in found["policies"]] == ["logged", "potential", "dual"] and found[
        "hindsight_welfare"
    ] == 1
    shown = " ".join(cli("audit --columns decision=received_by,value=kilograms", DELIVERIES).out.split())
    assert "East 27 6 0.900 27 0.900" in shown and "taken as given" in shown and "might have reported" in shown
    assert (
        "decision="
        in cli(
            "compare --policies potential --columns round=date+donation,agent=received_by,value=kilograms --data",
            DELIVERIES,
        ).err
    )


@pytest.mark.parametrize(
    "columns", [BY_WEIGHT, {"decision": "received_by"}, BY_WEIGHT | {"round": "date", "item": "donation"}]
)
def test_a_log_of_amounts_or_of_recipients_alone(columns):
    ignore = None if "value" in columns else ["kilograms"]
    stream = fairgym.load_stream(DELIVERIES, columns=columns, ignore=ignore, agents=["East", "West", "North", "South"])
    amounts = np.array([30, 6, 12, 24, 3, 15.0]) ** ("value" in columns)
    check_against_the_definition(
        audit_log(stream), "Proportional", 4, "full", amounts[:, None].repeat(4, 1), [2, 3, 2, 2, 0, 3]
    )


def test_in_deferred_each_item_is_settled_in_its_turn():
    values, decisions = random_log("Deferred", 2)
    stream = fairgym.Stream(values, decisions=decisions)
    gaps = [[row["final_gap"] for row in audit_log(stream, game).requirements] for game in ("Deferred", "Proportional")]
    assert gaps[0] == pytest.approx(gaps[1])


MATCHED = [["day", "Ann", "Bo", "got"], [1, 6, 3, "Ann"], [1, 3, 4, "left"], [1, 0, 1, "Bo"], [2, 2, 5, "Ann"]]


def test_a_log_of_matching(tmp_path):
    long = [["round", "item", "agent", "value", "got"]]
    long += [
        [day, k, agent, value, got]
        for k, (day, *own, got) in enumerate(MATCHED[1:])
        for agent, value in zip(AGENTS, own, strict=False)
    ]
    for rows, columns in ((MATCHED, {"round": "day"}), (long, {})):
        stream = fairgym.load_stream(
            written(tmp_path / "log.csv", rows), columns=columns | {"decision": "got"}, nobody="left"
        )
        found = audit_log(stream, "Matching")
        assert [row["final_gap"] for row in found.requirements] == pytest.approx(
            [9 / 3 - 6 + 2 / 2 - 2, 8 / 3 - 1 + 5 / 2]
        )
        assert found.policies[0]["welfare"] == pytest.approx(9 / 15) and found.measures["least_utility"] == 1
    with pytest.raises(ValueError, match="line 4: the item goes to nobody, but Proportional"):
        audit_log(stream)


@given(
    st.integers(0, 2**32), st.sampled_from(["Proportional", "Chores", "PublicDecision"]), st.booleans(), st.booleans()
)
def test_the_quick_measures_are_the_exact_ones(seed, game, absences, entitled):
    (values, decisions), entitlements = random_log(game, seed, absences), [5, 1, 2] if entitled else None
    stream, chores = fairgym.Stream(values, absences=absences, decisions=decisions), game == "Chores"
    settings = make(game, data=stream, entitlements=entitlements).unwrapped.settings
    found, given = audit.log_measures(settings.game, stream, decisions), (stream, decisions.tolist())
    expected = {"least_utility": audit.least_utility(*given, chores)}
    if game in PUBLIC:
        expected |= {
            name: getattr(audit, name)(*given) for name in ("quota_compliance", "influence_gini", "longest_dry_spell")
        }
    else:
        expected |= {
            name: getattr(audit, name)(*given, entitlements, chores) for name in ("classical_prop", "classical_ef")
        }
    if not chores:
        expected |= {
            "nash_welfare": audit.nash_welfare(*given, entitlements),
            "longest_wait": audit.longest_wait(*given),
        }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_logged_is_a_policy_like_any_other():
    values, decisions = random_log("Proportional", 1)
    stream = fairgym.Stream(values, decisions=decisions)
    (row,) = compare(policies=["logged"], data=stream, requirements=True, measures=["jain_index", "alpha_fair"])
    found = audit_log(stream)
    assert row["requirements"] == [
        {name: own[name] for name in own if name != "worst_label"} for own in found.requirements
    ]
    assert (row["jain_index"], row["alpha_fair"]) == pytest.approx(
        (found.measures["jain_index"], found.measures["alpha_fair"])
    )
    assert stream[2:5].decisions.tolist() == decisions[2:5].tolist()
    assert stream.keep(["2", "1", "0"]).decisions.tolist() == (2 - decisions).tolist()
    with pytest.raises(ValueError, match="holds no decisions"):
        compare(policies=["logged"], data=values)


@pytest.mark.parametrize("wide", [False, True])
def test_other_spellings_give_the_same_audit(tmp_path, wide):
    days = [datetime.date(2026, 3, day) for day in (2, 2, 3, 15)]
    amounts, got = [[30.5, 2.25, 1], [6, 4, 0.5], [1.25, 3, 3], [24, 0, 7.5]], ["Ann", "Bo", "Ann", "Cy"]
    heading = ["Datum", *(AGENTS if wide else ["kg"]), "got"]

    def rows(day=str, number=str):
        return [
            heading,
            *(
                [day(one), *map(number, own[: len(heading) - 2]), who]
                for one, own, who in zip(days, amounts, got, strict=True)
            ),
        ]

    def audited(source):
        found = audit_log(source, columns={"decision": "got"} | ({} if wide else {"value": "kg"}))
        return [row | {"worst_label": None} for row in found.requirements], found.policies, found.measures

    expected, path, book = audited(written(tmp_path / "plain.csv", rows())), tmp_path / "other.csv", openpyxl.Workbook()
    assert (
        audited(
            written(
                path, [["Deliveries in March"], [], *rows(number=lambda x: str(x).replace(".", ","))], delimiter=";"
            )
        )
        == expected
    )
    for spelling in ("%d.%m.%Y", "%m/%d/%y", "%d %b %Y", "%Y-%m-%dT%H:%M", "%Y%m%d"):
        assert audited(written(path, rows(lambda day, spelling=spelling: day.strftime(spelling)))) == expected
    for row in rows(lambda day: day, float):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert audited(tmp_path / "log.xlsx") == audited(pd.DataFrame(rows(number=float)[1:], columns=heading)) == expected


def test_a_large_log_is_read_in_pieces_as_it_is_whole(tmp_path, monkeypatch):
    values, rng = np.random.default_rng(0).random((300, 3)).round(3), np.random.default_rng(1)
    rows = [
        ["Gifts"],
        ["item", *AGENTS, "got"],
        *([f"a\n{t}" if t % 7 else t, *row, rng.choice(AGENTS)] for t, row in enumerate(values)),
    ]
    whole = fairgym.load_stream(path := written(tmp_path / "log.csv", rows), columns={"decision": "got"})
    monkeypatch.setattr(text, "_PIECE", 900)
    pieces = fairgym.load_stream(path, columns={"decision": "got"})
    assert (pieces.digest(), pieces.rounds, pieces.notes) == (whole.digest(), whole.rounds, whole.notes)
    assert pieces.lines.tolist() == whole.lines.tolist()


@pytest.mark.parametrize(
    ("log", "flags", "words"),
    [
        ("Ann,Bo,got\n1,2,Ann\n3,4,Bob\n", "", ["line 3", "'Bob'", "Bo"]),
        ("Ann,Bo,got\n1,2,Ann\n3,,Bo\n", "--missing absent", ["line 3", "'Bo' gets the item, but is absent"]),
        ("Ann,Bo,got\n1,2,Ann\n,,Bo\n", "--missing absent", ["line 3", "absent"]),
        ("Ann,Bo,got\n1,2,Ann\n3,4,\n", "", ["line 3", "no decision", "--undecided skip"]),
        ("Ann,Bo,got\n1,2,Ann\n3,4,Ann\n", "--env Matching", ["line 3", "'Ann' gets more items", "capacity of 1"]),
        ("Ann,Bo,got\n1,2,Ann\n3,4,nobody\n", "--env Matching", ["line 3", "an agent has a slot left"]),
        ("round,agent,value,got\n1,Ann,2,yes\n1,Bo,3,yes\n", "", ["line 3", "second decision", "line 2"]),
        ("round,agent,value,got\n1,Ann,2,Bo\n1,Bo,3,Ann\n", "", ["line 3", "second decision"]),
        ("round,agent,value,got\n1,Ann,2,1\n1,Bo,3,0\n2,Ann,1,0\n", "", ["line 4", "no decision"]),
        ("round,outcome,agent,value,got\n1,a,Ann,2,b\n2,b,Bo,3,b\n", "", ["line 2", "'b' is not on offer"]),
        (
            "round,outcome,agent,value,got\n1,a,Ann,2,a\n2,b,Bo,3,b\n",
            "--env Proportional",
            ["game of public decisions"],
        ),
        ("got\nAnn\nBo\nann.\n", "", ["line 4", "spelled another way"]),
        ("got\nAnn\nAnn\n", "", ["fewer than two recipients", "--agents"]),
        ("got\nAnn\nCy\n", "--agents Ann,Bo", ["line 3", "'Cy'"]),
        ("Ann,Bo,Cy,got\n1,2,3,0\n3,4,5,2\n", "", ["no recipient heads a column"]),
    ],
)
def test_a_bad_log_is_refused_with_its_line(cli, tmp_path, log, flags, words):
    (path := tmp_path / "log.csv").write_text(log)
    assert cli(f"audit --columns decision=got --report {tmp_path / 'page.html'} {flags}", path).refused(*words)
    assert list(tmp_path.iterdir()) == [path]


def test_a_log_whose_decisions_are_not_named_is_told_how_to_name_them(cli, tmp_path):
    (path := tmp_path / "log.csv").write_text("day,kilograms,got\nMon,40,North\nTue,25,South\n")
    assert cli("audit", path).refused("--columns decision=")
    with pytest.raises(ValueError, match="decision="):
        audit_log(path)


def test_rounds_with_no_decision_can_be_skipped_and_are_counted(cli, tmp_path):
    (path := tmp_path / "log.csv").write_text("Ann,Bo,got\n1,2,Ann\n3,4,\n5,6,NA\n2,2,Ann\n")
    found = cli("audit --json --columns decision=got --undecided skip", path).json
    assert found["requirements"][1]["final_gap"] == 2 and "2 of the log's rounds had no decision" in found["notes"][0]


def test_what_does_not_fit_is_left_out_with_a_note():
    values, decisions = random_log("EnvyFree", 1)
    found = audit_log(fairgym.Stream(values, decisions=decisions), "EnvyFree", entitlements=equals("EnvyFree", 3))
    assert [row["policy"] for row in found.policies] == ["logged", "potential"] and found.hindsight_welfare is None
    assert [note.split(" is left out")[0] for note in found.notes] == ["The rule dual", "The most welfare in hindsight"]


def test_the_report_draws_the_gaps_and_keeps_names_as_text(tmp_path, page):
    stream = fairgym.Stream([[1, 2], [3, 1]], [MARKUP, "Bo"], decisions=[1, 1])
    found = audit_log(stream, report=tmp_path / "audit.html")
    page.goto((tmp_path / "audit.html").as_uri())
    assert page.title() == "fairgym audit" and MARKUP in page.inner_text("table") and page.locator("img").count() == 1
    assert found.gaps.tolist() == [[0, 0], [0.5, -1], [2, -1.5]]


@pytest.mark.parametrize("game", PUBLIC)
@pytest.mark.slow
def test_eurovision_equals_a_recomputation(real_data, game):
    votes = pd.read_csv(real_data / "eurovision_finals.csv", keep_default_na=False)
    winners = votes.groupby(["year", "to_country"], sort=False)["total_points"].sum().groupby("year").idxmax()
    votes["winner"] = votes["year"].map(winners.str[1])
    columns = {
        "round": "year",
        "agent": "from_country",
        "outcome": "to_country",
        "value": "total_points",
        "decision": "winner",
    }
    with warnings.catch_warnings(action="ignore"):
        found = audit_log(votes, game, columns=columns, absences=True)
    gaps = 0
    for _, final in votes.groupby("year"):
        points = final.pivot_table("total_points", "to_country", "from_country", fill_value=0)
        tops = (points == points.max()) & (points > 0)
        lottery = (tops / tops.sum().clip(1)).sum(axis=1)
        owed = points.max() / points.shape[1] if game == "PublicDecision" else lottery @ points / lottery.sum()
        gaps = (owed - points.loc[final["winner"].iloc[0]]).add(gaps, fill_value=0)
    assert {row["requirement"]: row["final_gap"] for row in found.requirements} == pytest.approx(gaps.to_dict())
