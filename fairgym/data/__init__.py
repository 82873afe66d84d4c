"""From files, frames and arrays to a `Stream`: first bytes to a grid, then the grid's shape, then values."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.data import frames, preflib, text, workbooks
from fairgym.data.cells import Grid, typed_grid
from fairgym.data.history import history_line, is_history, opening_line, read_history
from fairgym.data.live import Line, LiveTable
from fairgym.data.options import ABSENT, OPTIONS, Options, option
from fairgym.data.preflib import repeated, with_alternatives
from fairgym.data.records import read_table, whole_table
from fairgym.data.stream import Stream, aligned, as_read, as_table, first_names, summary
from fairgym.support.checks import check_argument
from fairgym.support.labels import agents_of, by_agent, folded, is_frame, unmarked
from fairgym.support.runtime import no_collection

__all__ = ["OPTIONS", "Line", "LiveTable", "Options", "Stream", "first_names", "history_line", "load_stream"]
__all__ += ["opening_line", "option", "read_records", "read_stream", "repeated", "summary", "with_alternatives"]


def load_stream(path: Any, **options: Any) -> Stream:
    """Read a file, a data frame or an array. Where it leaves something open, a ValueError names the option.

    Args:
        path: A file's path; a pandas, Polars or Arrow frame; or an array [rounds, agents] or
            [rounds, outcomes, agents].
        **options: Those of the manual's page on file formats, such as `columns`, `missing` or `recode`.
    """
    for name in options:
        check_argument("load_stream", name, OPTIONS)
    return read_stream(path, Options(**options))


def read_stream(path: Any, options: Options) -> Stream:
    several = options.alternatives == "outcomes" and _is_several(path, 2)
    streams = [_read(one, options) for one in (path if several else [path])]
    first, *others = with_alternatives(streams, options.alternatives)
    if others:
        raise ValueError(f"Only ballots make one stream, and {first.source} holds none. Read each file alone.")
    return first


def _read(path: Any, options: Options) -> Stream:
    with no_collection():
        if isinstance(path, str | os.PathLike):
            return _from_file(Path(path).expanduser(), os.fspath(path), options)
        if is_frame(path):
            return _from_frame(path, "the data frame", options)
        return _from_array(path, "the data", options)


def _settled(grid: Grid, options: Options, **settled: bool) -> Stream:
    """Read a grid whose format settles some options, unless the user does."""
    unset: Any = {name: value for name, value in settled.items() if getattr(options, name) is None}
    return read_table(iter([grid]), dataclasses.replace(options, **unset))


def _from_file(path: Path, source: str, options: Options) -> Stream:
    content, suffix = text.read_file(path)
    if suffix == ".npy" or content.startswith(b"\x93NUMPY"):
        return _from_array(frames.read_npy(content, source), source, options)
    if suffix in (".xlsx", ".xlsm", ".ods") or content.startswith((workbooks.ZIP, workbooks.OLE)):
        return _settled(workbooks.workbook_grid(content, source, options), options)
    if suffix == ".parquet" or content[:4] == content[-4:] == b"PAR1":
        return _from_frame(frames.parquet_table(content, source), source, options)
    decoded = text.tidy_text("".join(text.decoded([content], source, options.encoding)))
    del content
    if is_history(decoded):
        return read_history(decoded, source).keep(options.agents)
    if suffix in preflib.SUFFIXES:
        return preflib.read_preflib(decoded, source, suffix, options)
    if suffix == ".json" and ("{" in decoded or "[" in decoded):
        grid, settled = frames.json_grid(decoded, source, options.missing == ABSENT)
        return _settled(grid, options, **settled)
    if suffix == ".swf" or text.without_log_comments(decoded):
        decoded = _as_log(decoded, source, options, standard=suffix == ".swf")
    try:
        return read_table(text.read_grids(decoded, source, options), options)
    except ValueError as error:
        if suffix in ("", ".csv", ".tsv", ".tab", ".txt", ".dat", ".swf", ".log"):
            raise
        raise ValueError(f"{error} It was read as delimited text; fairgym knows {text.FORMATS}.") from None


def read_records(path: Path) -> tuple[list[dict[str, str]], str]:
    """Each row of delimited text by its headings, which are in lower case, and the delimiter."""
    source = os.fspath(path)
    decoded = text.tidy_text("".join(text.decoded([text.read_file(path)[0]], source, None)))
    table = whole_table(text.read_grids(decoded, source, Options()), Options(header=True))
    headings = list(map(folded, table.header or ()))
    return [dict(zip(headings, row, strict=True)) for row in table.rows], table.delimiter


def _as_log(decoded: str, source: str, options: Options, standard: bool) -> str:
    """The Standard Workload Format has 18 fields for each job, and none of them is an agent's column."""
    decoded = text.without_log_comments(decoded) or decoded
    first = decoded.lstrip().partition("\n")[0].split()
    if (standard or len(first) == 18) and not options.columns and options.header is None and options.labels is None:
        raise ValueError(
            f"{source} is a log of jobs with no header, in the Standard Workload Format. Name its columns by position "
            "with columns, as in --columns round=1,agent=12,value=4 for the job, its user and its run time. "
            "It writes -1 for what is unknown: give that a value with --recode=-1=0."
        )
    return decoded


def _from_frame(frame: Any, source: str, options: Options) -> Stream:
    try:
        grid = frames.frame_grid(frame, source, options)
    except OverflowError:
        raise ValueError(f"{source} holds a date that is out of range. Drop that column.") from None
    if options.agents_in == "rows" and options.labels is None:
        return _settled(grid, options, labels=True, **({"header": True} if grid.index else {}))
    return _settled(grid, options, header=True)


def as_stream(data: Any, absences: bool = False) -> Stream:
    """With `absences`, a missing value marks an absent agent, and a round with nobody present is refused."""
    options = Options(missing="absent", skips_empty=False) if absences else Options()
    return data if isinstance(data, Stream) else read_stream(data, options)


def _is_several(data: Any, round_axes: int) -> bool:
    """Whether this is a list of streams, files, frames or arrays, as opposed to a list of rounds."""
    if not isinstance(data, list | tuple) or not data:
        return False
    if all(isinstance(one, np.ndarray) and one.ndim > 1 for one in data):
        return data[0].ndim > round_axes or len({one.shape for one in data}) > 1
    return any(isinstance(one, Stream | os.PathLike | str) or is_frame(one) for one in data[:99])


def as_data(
    data: Any, absences: Any = False, round_axes: int = 2, alternatives: str | None = None, usual: str | None = None
) -> Stream | list[Stream]:
    """An environment's `data`: one stream, or a list of them among the same agents.

    `round_axes` is 1 in a game whose round is one item, and 2 where it is a table. `usual` is its `alternatives`.
    """
    several = _is_several(data, round_axes)
    read = [as_stream(one, bool(absences)) for one in (data if several else [data])]
    streams = with_alternatives(read, alternatives, usual)
    if not several or (streams[0].repeats and not read[0].repeats):
        return streams[0]
    if all(one.items is not None for one in streams):
        streams = [one.in_rounds(max(len(other.outcomes) for other in streams)) for one in streams]
    return [aligned(stream, streams[0]) for stream in streams]


def _from_array(values: Any, source: str, options: Options) -> Stream:
    if isinstance(values, list | tuple) and any(isinstance(one, Stream) for one in values[:99]):
        raise ValueError("A list of streams is a set of episodes, and no one stream. Pass it as an environment's data.")
    if options.ignore or options.recode:
        if isinstance(values, Stream) or np.ndim(values) != 2:
            raise ValueError(f"ignore and recode are for tables, and {source} is none. Change its values with NumPy.")
        rows = values.tolist() if hasattr(values, "tolist") else values
        return _settled(typed_grid(source, rows, keep_empty=True), options, header=False, labels=False)
    if isinstance(values, Stream):
        return values.keep(options.agents)
    values = unmarked(values)
    if options.agents_in == "rows":
        values = np.transpose(values)
    if options.missing == "zero" and np.asarray(values).dtype.kind == "f":
        values = np.where(np.isnan(values), 0, values)
    if options.missing == ABSENT:
        agents = agents_of(values, absences=True)
        table = as_table(by_agent(values, agents, source, absences=True), source)
        return as_read(table, agents, options, source=source).keep(options.agents)
    return Stream(values, source=source).keep(options.agents)
