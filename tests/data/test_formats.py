"""Every format gives back the table that was saved, and damage gives a ValueError."""

import gzip
import io
import sys
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from fairgym import load_stream
from fairgym.support import limits
from support.tables import HEADERLESS, WRITERS, columns_of

ROWS = [["item", "Ann", "Bo"], ["tea", 1.5, 2], ["jam", 0.0, 3], ["pie", 4.0, 1]]
VALUES = [row[1:] for row in ROWS[1:]]
WORKBOOKS = ["t.xlsx", "t.xls", "t.ods"]


@pytest.mark.parametrize("name", WRITERS)
def test_a_clean_table_comes_back_unchanged(load, name):
    for seed in range(24 if name in WORKBOOKS else 300):
        rng = np.random.default_rng([seed, len(name)])
        shape = rng.integers(1, 13), rng.integers(2, 6)
        values = (
            rng.integers(0, rng.choice([2, 4, 6, 11, 101]), shape)
            if seed % 3
            else rng.random(shape) * 10.0 ** (seed % 5)
        )
        headed, labelled = name not in HEADERLESS or rng.random() < 0.5, rng.random() < 0.5
        agents = ["Ann", "Bo", "Cy", "Di", "Ed"][: shape[1]] if headed else list(map(str, range(shape[1])))
        if not (headed or labelled) and values[0].tolist() == list(range(shape[1])):
            continue  # which is how pandas writes a header
        rows = [[f"lot {t}"] * labelled + row for t, row in enumerate(values.tolist())]
        stream = load(WRITERS[name]([["item"] * labelled + agents] * headed + rows), name)
        assert stream.agents == agents
        np.testing.assert_allclose(stream.values, values, rtol=1e-15 * (name == "t.xlsx"))  # it keeps 16 digits


def damaged(content, rng):
    start = rng.integers(len(content))
    return content[:start] + rng.bytes(rng.integers(4)) + content[start + rng.choice([1, 2, 3, 10**6]) :]


def damaged_inside(content, rng):
    """A sound archive with one damaged member."""
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(
                name, damaged(old.read(name), rng) if "content.xml" in name or "sheet1" in name else old.read(name)
            )
    return result.getvalue()


@pytest.mark.parametrize("name", [*WRITERS, "t.soc"])
def test_a_damaged_file_gives_a_stream_or_a_value_error(load, name):
    whole = WRITERS[name](ROWS) if name in WRITERS else b"3\n1,a\n2,b\n3,c\n3,3,2\n2,1,2,3\n1,3,1,2\n"
    rng, refused = np.random.default_rng(0), 0
    for attempt in range(24 if name in WORKBOOKS else 300):
        try:
            stream = load((damaged_inside if attempt % 2 and whole[:2] == b"PK" else damaged)(whole, rng), name)
            assert np.isfinite(stream.values).all()
        except ValueError as error:
            refused += 1
            assert name in str(error)
    assert refused


def test_a_small_gzip_that_unpacks_past_the_limit_is_refused_in_little_memory(load):
    content = gzip.compress(b"1,2\n" * 2**18) * (limits.FILE_BYTES // 2**20 + 1)
    tracemalloc.start()
    with pytest.raises(ValueError, match="once unpacked, above the limit"):
        load(content, "t.csv.gz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24


@pytest.mark.parametrize(
    ("content", "name"), [(b"%PDF-1.7 \xff", "t.pdf"), (b"ARROW1\0\0", "t"), ("<a>\n<b>", "t.xml")]
)
def test_an_unknown_format_gets_the_list_of_known_ones(load, content, name):
    with pytest.raises(ValueError, match=r"\.xls, \.ods, \.parquet"):
        load(content, name)


@pytest.mark.parametrize(("name", "module"), [("t.ods", "python_calamine"), ("t.parquet", "pyarrow.parquet")])
def test_a_missing_library_names_the_extra(load, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"fairgym\[data\]"):
        load(WRITERS[name](ROWS), name)


@pytest.mark.parametrize("name", WORKBOOKS)
def test_workbooks_keep_numbers_and_fill_merged_cells(load, name):
    write = WRITERS[name]
    assert load(write([["Ann", "Bo"], [1.125, "2,5"], ["1.000,5", 2.25]]), name).values.tolist() == [
        [1.125, 2.5],
        [1000.5, 2.25],
    ]
    rows = [["Our votes", None, None], ["round", "agent", "value"], [7, "Ann", 1], [None, "Bo", 2], [8, "Bo", 3]]
    stream = load(write(rows, [(0, 0, 0, 2), (2, 0, 3, 0)]), name)
    assert (stream.rounds, stream.values.tolist()) == (["7", "8"], [[1, 2], [0, 3]])
    assert load(write([["Ann", "Bo"], [5, None], [1, 2]], [(1, 0, 1, 1)]), name).values.tolist() == [[5, 5], [1, 2]]


@pytest.mark.parametrize("name", ["t.xlsx", "t.ods"])
def test_a_formula_with_no_stored_value_is_named_if_it_is_needed(load, name):
    content = WRITERS[name]([["Ann", "Bo", "Cy"], [1, 2, "=A2"], [3, 4, "=A3"]])
    with pytest.raises(ValueError, match="agent 'Cy': the formula in C2"):
        load(content, name, missing="zero")
    assert load(content, name, ignore=["Cy"]).values.tolist() == [[1, 2], [3, 4]]


def test_other_layouts_of_json(load):
    for text in (
        '{"a": {"x": 1}, "b": {"y": 3, "x": 2}}',
        '{"a": [1, 0], "b": [2, 3]}',
        '[{"a": true, "b": 2}, {"a": 0, "b": 3}]',
        "[[1, 2], [0, 3]]",
    ):
        assert load(text, "t.json").values.tolist() == [[1, 2], [0, 3]]
    for text, words in (('{"a": {"x": 1, "x": 2}}', "twice"), ('{"a": {"x": [1]}}', "too deep"), ("[" * 10**5, "JSON")):
        with pytest.raises(ValueError, match=words):
            load(text, "t.json")


def test_a_few_voters_can_be_picked_from_very_many(load):
    text = "# NUMBER ALTERNATIVES: 2\n900000000: 1,2\n5: 2,1\n"
    with pytest.raises(ValueError, match="--agents"):
        load(text, "t.soc")
    assert load(text, "t.soc", agents=["voter 900000001", "Voter 900000000"]).values.tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table])
def test_frames(kind):
    stream = load_stream(kind(columns_of(ROWS)))
    assert (stream.agents, stream.rounds, stream.values.tolist()) == (["Ann", "Bo"], ["tea", "jam", "pie"], VALUES)


def test_an_index_of_numbers_names_the_agents(load):
    frame = pd.DataFrame([[1, 2], [3, 4], [5, 6]], index=[17, 0, 1], columns=["tea", "jam"])
    for given in (frame, frame.rename_axis("user"), frame.reset_index(names="user_id")):
        assert load_stream(given, agents_in="rows", agents=["1", "17"]).values.tolist() == [[5, 1], [6, 2]]
    assert load(frame.to_parquet(), "t.parquet", agents_in="rows").agents == ["17", "0", "1"]
    assert load_stream(frame.assign(name=list("abc"))[["name", "tea"]], agents_in="rows").agents == list("abc")


def test_a_multi_index():
    votes = pd.DataFrame({"year": [1, 1, 2, 2], "heat": [5] * 2 + [6] * 2, "who": list("abab"), "points": [1, 2, 3, 4]})
    wide = load_stream(votes.pivot(index=["year", "heat"], columns="who", values=["points"]))
    long = load_stream(
        votes.set_index(["year", "heat"]), columns={"round": "year+heat", "agent": "who", "value": "points"}
    )
    for stream in (wide, long):
        assert (stream.agents, stream.rounds, stream.values.tolist()) == (
            ["a", "b"],
            ["1 / 5", "2 / 6"],
            [[1, 2], [3, 4]],
        )
