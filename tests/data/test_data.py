"""Files as people save them give the clean stream, or a message that names the cause."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairgym import load_stream
from fairgym.support import limits

NAMES, VALUES = ["Zoë", "Bob", "Cy"], [[1.5, 0, 2], [0.25, 3, 1000]]
WIDE = "Zoë,Bob,Cy\n1.5,0,2\n0.25,3,1000\n"
LONG = "round,agent,value\n9,Zoë,1.5\n1,Bob,3\n9,Cy,2\n1,Zoë,0.25\n1,Cy,1000\n"
SOI = "# NUMBER ALTERNATIVES: 4\n# NUMBER VOTERS: 3\n# ALTERNATIVE NAME 2: tea\n2: 3,{1,4}\n1: 2\n"
CAT = "# NUMBER ALTERNATIVES: 4\n# NUMBER CATEGORIES: 3\n1: {1, 2},3,{}\n1: {},{4},{1,2,3}\n"


def is_clean(stream):
    return (stream.agents, stream.values.tolist()) == (NAMES, VALUES)


def each_line(text, change):
    return "".join(change(k, line) + "\n" for k, line in enumerate(text.splitlines()))


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def npy(array, **options):
    np.save(content := io.BytesIO(), array, **options)
    return content.getvalue()


RESAVED = {
    "clean": lambda text: text,
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16")},
    "utf-16-be": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "two kinds of accent": lambda text: text.replace("ë", "e\u0308", 1),
    "windows lines": lambda text: text.replace("\n", "\r\n"),
    "old mac lines": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").replace("1000", "1.000"),
    "quoted decimal commas": lambda text: text.replace("1.5", '"1,5"').replace("0.25", '"0,25"'),
    "thousands": lambda text: text.replace("1000", '"1,000"'),
    "sep line": lambda text: "sep=|\n" + text.replace(",", "|"),
    "title": lambda text: "Our values\n\n" + text,
    "padded title": lambda text: "Our values,,\nMade in May, 2026,\n,,\n" + text,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n,,\n \n"),
    "empty columns": lambda text: each_line(text, lambda k, line: f",{line},,"),
    "pandas index": lambda text: each_line(text, lambda k, line: f"{k - 1 if k else ''},{line}"),
    "dates": lambda text: each_line(text, lambda k, line: f"{f'0{k}.05.2026' if k else 'When'},{line}"),
    "spaces and case": lambda text: text.replace(",", " , ").replace("agent", "AGENT").replace("value", "Value"),
    "quotes": lambda text: each_line(text, lambda k, line: '"' + line.replace(",", '","') + '"'),
}


@pytest.mark.parametrize("change", RESAVED)
@pytest.mark.parametrize("text", [WIDE, LONG], ids=["wide", "long"])
def test_resaved_files_give_the_clean_stream(load, text, change):
    assert is_clean(load(RESAVED[change](text)))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("text", [WIDE, LONG], ids=["wide", "long"])
def test_an_encoding_is_never_guessed(load, text, encoding):
    with pytest.raises(ValueError, match="encoding='cp1252'" if encoding == "cp1252" else "--encoding"):
        load(text.encode(encoding))
    assert is_clean(load(text.encode(encoding), encoding=encoding))


def test_headers_and_labels_are_optional(load):
    assert load("1.5,0,2\n0.25,3,1000").values.tolist() == VALUES
    assert load("cake,1.5,0,2\npie,0.25,3,1000").rounds == ["cake", "pie"]
    assert load("Item No,7,8\n1,5,6").agents == ["7", "8"]
    assert load(",item,a,b\n0,cake,1,2").rounds == ["cake"]
    assert load("7,8\n5,6", header=True).values.tolist() == load("7,5,6", labels=True).values.tolist() == [[5, 6]]
    assert load("1 2\n3 4", "values.txt").values.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("top", ["", ",cake,pie\n", "agent,1,2\n", "Who,cake,pie\n"])
def test_agents_in_rows(load, top):
    assert is_clean(load(top + "Zoë,1.5,0.25\nBob,0,3\nCy,2,1000\n", agents_in="rows"))


def test_a_long_table_with_outcomes(load):
    text = "round,year,who,song,points\nf,2,b,y,1\nf,1,a,x,2\nf,1,a,y,3\nf,2,c,z,NA\n"
    stream = load(
        text, agents=["A", "b"], columns={"round": "Year", "agent": "who", "outcome": "song", "value": "points"}
    )
    assert (stream.agents, stream.rounds, stream.outcomes) == (["a", "b"], ["2", "1"], ["y", "x", "z"])
    assert stream.on_offer.tolist() == [[True, False, True], [True, True, False]]
    assert stream.as_items().values.tolist() == [[0, 1], [0, 0], [3, 0], [2, 0]]


def test_no_first_row_or_label_column_is_misread(load):
    assert load("Ann,,\nBo,1,2\nCy,3,4", agents_in="rows", missing="zero").agents == ["Ann", "Bo", "Cy"]
    assert load("# made by hand\n# round,Ann,Bo\n1,0.5,0.2").agents == ["Ann", "Bo"]
    assert load("id,year,Ann,Bo\n1,2020,3,4").agents == load('round_index,"Ann" ,"Bo" \n1,3,4').agents == ["Ann", "Bo"]


def test_missing_cells_in_frames_and_masked_arrays():
    for holed in (pd.DataFrame([[1, 2], [None, None]], dtype=object), np.ma.masked_greater([[1, 2], [9, 9]], 5)):
        assert load_stream(holed, missing="zero").values.tolist() == [[1, 2], [0, 0]]
        with pytest.raises(ValueError, match=r"missing|finite"):
            load_stream(holed)
    with pytest.raises(ValueError, match="the agent is empty"):
        load_stream(pd.DataFrame({"round": [1, 1], "agent": ["a", np.nan], "value": [1, 2]}))


def test_an_empty_cell_is_the_users_choice(load):
    for text in ("a,b\n1,\n2,NA", "round,agent,value\n1,a,1\n1,b,\n2,a,2"):
        assert load(text, missing="zero").values.tolist() == [[1, 0], [2, 0]]
        with pytest.raises(ValueError, match=r"line [23], agent 'b'.*missing='zero' \(--missing zero\)"):
            load(text)


@pytest.mark.parametrize(
    ("text", "words", "option", "first"),
    [
        ('a,b\n"1,250",2', "decimals or thousands", {"decimal": ","}, 1.25),
        ("a;b\n1.250;2", "decimals or thousands", {"decimal": ","}, 1250),
        ("0,1,2\n5,6,7", "names, or a first round", {"header": True}, 5),
        ("a,2,3\n5,6,7", "names, or a first round", {"header": True}, 5),
        ("Имя,Яна\n5,6".encode("cp1251"), "encoding", {"encoding": "cp1251"}, 5),
        ("lot,a,b\n1,5,6\n2b,7,8", "line 3, agent 'lot'.*labels=True", {"labels": True}, 5),
        (workbook(May=[[5, 6]], June=[[7, 8]]), "sheet='May'", {"sheet": "June"}, 7),
    ],
    ids=range(7),
)
def test_an_ambiguous_file_names_the_option_that_settles_it(load, text, words, option, first):
    with pytest.raises(ValueError, match=words):
        load(text)
    assert load(text, **option).values[0, 0] == first


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        *(
            (f"a,b\n\n1,2\n3,{bad}", {}, "values.csv, line 4, agent 'b'")
            for bad in ("-1", "inf", "nan", "x", "1e999", "1_0", "5%")
        ),
        ("a,1,2\nb,3,-4", {"agents_in": "rows"}, "line 2, agent 'b'"),
        ("1,2\n3,x", {}, "line 2, agent '1'"),
        ("a;b\n1,5;2.5", {}, "does not fit the decimal mark"),
        ("", {}, "empty"),
        ('item,a,b\n"5 inch,1,2\npear,3,4\n"fig",5,6', {}, "Check the quotes"),
        ("round,voter,value\n1,1,5\n1,2,6", {}, "no column for the agent"),
        ("Zoë,b\n1,2".encode() + b"\n\xe9", {}, "is not UTF-8 text"),
        ("round,agent,points\n1,a,1", {}, "no column for the value"),
        ("a,b\n", {}, "empty but for its header"),
        ("a,b\n1,2\n3", {}, "line 3: the table is ragged"),
        ("a,b\n1,2,3\n4,5,6", {}, "ragged"),
        ("a\n1\n2", {}, "at least two"),
        ("a,a\n1,2", {}, "'a' comes twice"),
        ("item,a,b\nx,1,2\ny,3,4\nTotal,4,6", {}, "only adds up"),
        (WIDE, {"agents": ["Bobb", "Cy"]}, "Did you mean 'Bob'"),
        (LONG + "9,Cy,2", {}, "line 7, agent 'Cy': this repeats line 4"),
        (LONG + ",Cy,2", {}, "line 7: the round is empty"),
        (LONG, {"columns": {"value": "valeu"}}, "Did you mean 'value'"),
        (LONG, {"columns": {"vale": "value"}}, "Did you mean 'value'"),
        ("year,agent,value\n1,a,1", {}, "no column for the round"),
    ],
)
def test_a_bad_file_names_the_place_and_the_cause(load, text, options, words):
    with pytest.raises(ValueError, match=words):
        load(text, **options)


def test_excel_npy_and_frames(load):
    days = [datetime.datetime(2026, 5, day) for day in (1, 2)]
    rows = [
        ["Our values"],
        [],
        [None, "Day", *NAMES],
        *([None, day, *row] for day, row in zip(days, VALUES, strict=True)),
    ]
    stream = load(workbook(Notes=[["Read me"]], Values=rows), "values.xlsx")
    assert is_clean(stream) and stream.rounds == ["2026-05-01", "2026-05-02"]
    assert load(npy(np.array(VALUES).T), "values.npy", agents_in="rows").values.tolist() == VALUES
    with pytest.raises(ValueError, match="pickles are never loaded"):
        load(npy(np.array([{}, {}]), allow_pickle=True), "values.npy")
    frame, long = pd.DataFrame(VALUES, columns=NAMES), pd.read_csv(io.StringIO(LONG))
    for given_frame in (frame, frame.set_axis(days), long, long.set_index("round"), long.set_index(["round", "agent"])):
        assert is_clean(load_stream(given_frame))
    assert is_clean(load_stream(frame.T, agents_in="rows"))
    assert load_stream(pd.DataFrame(VALUES)).values.tolist() == VALUES


def test_preflib(load):
    for suffix in ("soi", "toi"):
        np.testing.assert_allclose(load(SOI, f"votes.{suffix}").values.T, [[0.5, 0, 1, 0.5]] * 2 + [[0, 1, 0, 0]])
    names = "".join(f"# ALTERNATIVE NAME {k}: {name}\n" for k, name in ((0, "a"), (2, "c"), (1, "b")))
    complete = f"# NUMBER ALTERNATIVES: 3\n{names}2: 2,0,1"
    for suffix in ("soc", "toc"):
        stream = load(complete, f"votes.{suffix}")
        assert (stream.rounds, stream.values[:, 0].tolist()) == (["a", "b", "c"], [0.5, 0, 1])
    assert load(CAT, "bids.cat").values.T.tolist() == [[1, 1, 0.5, 0], [0, 0, 0, 0.5]]
    for text, name, words in (
        (SOI, "v.soc", "line 4.*incomplete"),
        (SOI[:-5], "v.soi", "announces 3 voters"),
        (SOI + "1: 7", "v.soi", "line 6"),
    ):
        with pytest.raises(ValueError, match=words):
            load(text, name)


@pytest.mark.parametrize(("name", "shape"), [("00039-00000001.cat", (54, 31)), ("00035-00000002.soc", (15, 42))])
def test_real_preflib_files(cli, real_data, name, shape):
    assert load_stream(real_data / name).values.shape == shape
    assert {row["rounds"] for row in cli("compare --json --data", real_data / name).json} == {shape[0]}
    assert len(cli("allocate --json --data", real_data / name).json["actions"]) == shape[0]


def test_past_the_size_limits_it_refuses_before_reading(load, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 256 MiB"):
        load_stream(tmp_path / "huge.csv")
    with pytest.raises(ValueError, match="above the limit"):
        load("round,outcome,agent,value\n" + "".join(f"{k},{k},{k},1\n" for k in range(1000)))
    with pytest.raises(ValueError, match="above the limit"):
        load(SOI.replace("2: 3", "999999999: 3"), "votes.soi")


SAMPLES = {
    "wide.csv": WIDE.encode(),
    "long.csv": LONG.encode(),
    "wide.tsv": ("Title\nitem\t" + WIDE.replace("\n", "\nx\t", 2).replace(",", "\t")).encode("utf-16"),
    "votes.soi": SOI.encode(),
    "bids.cat": CAT.encode(),
    "values.npy": npy(VALUES),
    "values.xlsx": workbook(Values=[NAMES, *VALUES]),
}
pieces = st.binary(max_size=3) | st.sampled_from(
    [b",", b";", b"\n", b'"', b"{", b"}", b"#", b"-", b"e", b"9" * 30, b"NA", b"sep="]
)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=300)
@given(
    edits=st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 2, 9, 10**6]), pieces), min_size=1, max_size=4),
    agents_in=st.sampled_from(["columns", "rows"]),
)
def test_a_damaged_file_gives_a_stream_or_a_value_error(load, name, edits, agents_in):
    content = SAMPLES[name]
    for place, cut, piece in edits:
        start = int(place * len(content))
        content = content[:start] + piece + content[start + cut :]
    try:
        stream = load(content, name, agents_in=agents_in)
    except ValueError as error:
        assert name in str(error)
    else:
        assert np.isfinite(stream.values).all() and stream.values.min() >= 0 and len(stream.agents) >= 2
