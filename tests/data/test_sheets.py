"""A sheet is read as its owner sees it, or refused with the cause."""

import datetime
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text

from fairgym import load_stream

INPUTS = Path(__file__).with_name("inputs")
VOTES = {"yes": 1, "no": 0}
ERRORS = {"#DIV/0!": 7, "#REF!": 23, "#N/A": 42}


def write_csv(path, rows):
    path.write_text("".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows))


def write_xlsx(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


def write_xls(path, rows):
    sheet = (book := xlwt.Workbook()).add_sheet("only")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if cell in ERRORS:
                sheet.row(r).set_cell_error(c, ERRORS[cell])
            elif isinstance(cell, datetime.date):
                sheet.write(r, c, cell, xlwt.easyxf(num_format_str="YYYY-MM-DD"))
            elif cell is not None:
                sheet.write(r, c, xlwt.Formula(cell[1:]) if str(cell).startswith("=") else cell)
    book.save(path)


def ods_cell(cell):
    if str(cell).startswith("="):
        return table.TableCell(formula=f"of:{cell}", valuetype="float", value=0)
    if cell in ERRORS:
        made = table.TableCell(formula="of:=1/0", valuetype="string", stringvalue="")
    elif isinstance(cell, bool):
        made = table.TableCell(valuetype="boolean", booleanvalue=str(cell).lower())
    elif isinstance(cell, datetime.date):
        made = table.TableCell(valuetype="date", datevalue=cell.isoformat())
    elif cell is None:
        return table.TableCell()
    else:
        made = table.TableCell(
            **{"valuetype": "string"} if isinstance(cell, str) else {"valuetype": "float", "value": cell}
        )
    made.addElement(text.P(text=str(cell)))
    return made


def write_ods(path, rows):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="only")
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for cell in row:
            line.addElement(ods_cell(cell))
    book.spreadsheet.addElement(sheet)
    book.save(str(path))


WRITERS = {"csv": write_csv, "xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}


def with_joss(cells, name="Joss", last=False):
    rows = [["item", "Ida", name, "Kemal"], *([f"gift {t}", 8 - t, cell, 2 * t + 1] for t, cell in enumerate(cells))]
    return [[row[0], row[1], row[3], row[2]] for row in rows] if last else rows


def days(*numbers):
    return [datetime.date(1900, 3, number) for number in numbers]


ODD = {
    "plain": (with_joss([3, 0.5, 4]), {}, [3, 0.5, 4]),
    "numbers as text": (with_joss(["3", " 1 ", 4]), {}, [3, 1, 4]),
    "logical": (with_joss([True, False, 4]), {}, [1, 0, 4]),
    "empty": (with_joss([3, None, 4]), {}, "line 3, agent 'Joss': the cell is empty"),
    "empty as zero": (with_joss([3, None, 4]), {"missing": "zero"}, [3, 0, 4]),
    "error": (with_joss([3, "#DIV/0!", 4]), {"missing": "zero"}, "line 3, agent 'Joss': '#DIV/0!' is not a number"),
    "column of errors": (with_joss(["#REF!"] * 3), {"missing": "zero"}, "line 2, agent 'Joss': '#REF!' is not a"),
    "row of errors": ([*with_joss([3, 1]), ["last", *["#REF!"] * 3]], {"missing": "zero"}, "line 4, agent 'Ida'"),
    "not available": (with_joss([3, "#N/A", 4]), {}, "line 3, agent 'Joss': the cell holds '#N/A'"),
    "not available as absent": (with_joss([3, "#N/A", 4]), {"missing": "absent"}, [3, np.nan, 4]),
    "one date": (with_joss([3, *days(2), 4]), {}, "line 3, agent 'Joss': '1900-03-02' is not a number"),
    "a date format": (with_joss(days(3, 1, 4)), {}, "'Joss' holds dates such as '1900-03-03'.*date format"),
    "a date format, last": (with_joss(days(1, 3, 4), last=True), {}, "'Joss' holds dates"),
    "escaped return": (with_joss([3, 1, 4], "Joss_x000D_"), {}, [3, 1, 4]),
    "away": (with_joss([3, "Away", 4]), {"recode": {"away": "absent"}}, [3, np.nan, 4]),
    "away and empty": (with_joss([None, "away", 4]), {"recode": {"away": "absent"}}, "line 2, agent 'Joss'.*empty"),
    "always unsure": (with_joss(["Dunno"] * 3), {"recode": VOTES}, "'Joss' only ever has 'Dunno'.*--recode Dunno="),
}


@pytest.mark.parametrize("ending", WRITERS)
@pytest.mark.parametrize("kind", ODD)
def test_an_odd_cell_reads_alike_in_every_format(tmp_path, kind, ending):
    rows, options, expected = ODD[kind]
    WRITERS[ending](path := tmp_path / f"gifts.{ending}", rows)
    if isinstance(expected, str):
        with pytest.raises(ValueError, match=expected):
            load_stream(path, **options)
    else:
        stream = load_stream(path, **options)
        assert stream.agents == ["Ida", "Joss", "Kemal"]
        np.testing.assert_array_equal(stream.values.T, [[8, 7, 6], expected, [1, 3, 5]])


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_a_formula_that_nothing_has_computed_is_refused(tmp_path, ending):
    WRITERS[ending](path := tmp_path / f"gifts.{ending}", with_joss(["=2*4", "=1+1", "=3"]))
    with pytest.raises(ValueError, match="the formula in C2 has no stored value"):
        load_stream(path, missing="zero")


def test_formulas_whose_values_a_script_gave_are_read(tmp_path):
    def written(values, **options):
        with xlsxwriter.Workbook(tmp_path / "gifts.xlsx") as book:
            (sheet := book.add_worksheet()).write_row(0, 0, ["Ida", "Joss"])
            for t, value in enumerate(values, start=1):
                sheet.write(t, 0, t), sheet.write_formula(t, 1, f"={value}", None, value)
        return load_stream(tmp_path / "gifts.xlsx", **options).values[:, 1].tolist()

    assert written([5, 2]) == [5, 2]
    for zero in (0, 0.0, "0.0"):
        with pytest.raises(ValueError, match=r"formula in B3 .* the 0 that a script wrote.*--trust formulas"):
            written([5, zero])
        assert written([5, zero], trust=["formulas"]) == [5, 0]


@pytest.mark.parametrize(
    ("file", "options", "words"),
    [
        ("formulas-never-computed.xlsx", {}, "agent 'Joss': the formula in C2 has no stored value"),
        ("row-of-errors.ods", {}, "'#DIV/0!' is not a number"),
        ("row-of-errors.xls", {}, "'#DIV/0!' is not a number"),
        ("answers-and-tally.xlsx", {"recode": VOTES}, "has the sheets .'answers', 'tally'."),
        ("always-maybe.csv", {"recode": VOTES}, "'Joss' only ever has 'Maybe'"),
        ("jobs.swf", {}, "log of jobs with no header.*--columns round=1,agent=12,value=4"),
    ],
)
def test_the_known_sheets_are_refused_with_the_cause(file, options, words):
    with pytest.raises(ValueError, match=words):
        load_stream(INPUTS / file, **options)


def test_a_log_is_read_as_its_refusal_says():
    stream = load_stream(INPUTS / "jobs.swf", columns={"round": 1, "agent": 12, "value": 4})
    assert (stream.agents, stream.values.tolist()) == (["3", "7"], [[3600, 0], [0, 540], [7200, 0]])


def test_an_empty_corner_before_semicolons_is_no_comment(load):
    assert load(";Ida;Joss\na;1;2\nb;3;1\n").agents == ["Ida", "Joss"]


def test_totals_and_sections_are_no_agents(load):
    path, options = INPUTS / "sign-up-with-total.csv", {"agents_in": "rows", "missing": "zero"}
    options["recode"] = VOTES | {"maybe": 0.5}
    with pytest.raises(ValueError, match=re.escape("--ignore 'Kitchen team,Garden team,TOTAL'")):
        load_stream(path, **options)
    with pytest.raises(ValueError, match="'TOTAL' seems to count the others"):
        load_stream(path, ignore=["Kitchen team", "Garden team"], **options)
    stream = load_stream(path, ignore=["Kitchen team", "Garden team", "TOTAL"], **options)
    assert stream.agents == ["Ida", "Joss", "Kemal"] and stream.values[0].tolist() == [1, 0, 1]
    with pytest.raises(ValueError, match="'Count' seems to count"):
        load("item,Ida,Joss,Kemal,Count\na,5,0,2,2\nb,0,0,7,1\nc,4,3,2,3\n")
    with pytest.raises(ValueError, match="'Total' seems to count"):
        load("item,Ida,Joss\na,5,0\nb,0,7\nc,4,3\nd,2,0\nTotal,3,2\n")
    silent = load("name,a,b\nIda,1,2\nJoss,,\nKemal,2,1\n", agents_in="rows", missing="zero")
    assert silent.agents == ["Ida", "Joss", "Kemal"] and any("'Joss' has no cell" in note for note in silent.notes)


@pytest.mark.parametrize("place", range(3))
def test_an_agent_with_one_unknown_answer_is_kept_wherever_she_stands(load, place):
    columns = [["Ida", "yes", "no", "yes"], ["Kemal", "no", "no", "yes"]]
    columns.insert(place, ["Joss", "Maybe", "Maybe", "Maybe"])
    with pytest.raises(ValueError, match="'Joss' only ever has 'Maybe'"):
        load("\n".join(map(",".join, zip(*columns, strict=True))), recode=VOTES)


def test_columns_about_the_items_are_still_skipped(load):
    content = "item,Category,Ida,Joss,Delivered\nsoup,food,yes,no,2024-03-01\nrice,food,no,yes,2024-02-01"
    assert load(content, recode=VOTES).agents == ["Ida", "Joss"]


@pytest.mark.parametrize("recode", [VOTES, None])
def test_a_hidden_sheet_does_not_win(tmp_path, recode):
    book = openpyxl.Workbook()
    for row in (["slot", "Ida", "Joss"], ["mon", "yes", "no"], ["tue", "no", "yes"]):
        book.active.append(row)
    (old := book.create_sheet("old")).sheet_state = "hidden"
    old.append(["Ida", "Uwe"]), old.append([4, 2])
    book.save(tmp_path / "poll.xlsx")
    if recode:
        assert load_stream(tmp_path / "poll.xlsx", recode=recode).agents == ["Ida", "Joss"]
    else:
        with pytest.raises(ValueError, match=r"has the sheets .'Sheet', 'old'."):
            load_stream(tmp_path / "poll.xlsx")


def test_a_name_that_ends_in_a_return_is_the_same_name():
    assert load_stream(INPUTS / "name-ends-in-return.xlsx").agents == ["Ida", "Joss"]


def test_a_header_may_lack_its_corner():
    marks = {"A": 4, "B": 3, "C": 2, "D": 1, -1: 0}
    stream = load_stream(INPUTS / "no-corner-cell.csv", header=True, labels=True, recode=marks)
    assert stream.agents == stream.rounds == ["30417", "30982", "31150", "30266"]
    assert stream.values[0].tolist() == [0, 4, 2, 3]


def test_a_word_can_mark_an_absence(cli):
    run = cli("allocate --recode yes=1,no=0,away=absent --data", INPUTS / "ballots-with-away.csv")
    assert run.out.splitlines()[1] == "soup,Ann"
    stream = load_stream(INPUTS / "ballots-with-away.csv", recode=VOTES | {"away": "absent"})
    assert (~stream.present).tolist() == [[False, True, False], [False] * 3, [True, False, False]]
