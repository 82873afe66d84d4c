"""From files, frames and arrays to a `Stream`."""

import dataclasses
import io
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.data import preflib, sheets, text
from fairgym.data.options import Options
from fairgym.data.stream import Stream
from fairgym.data.table import read_table
from fairgym.support import limits

__all__ = ["Stream", "load_stream"]


def load_stream(
    path: Any,
    *,
    agents: Sequence[str] | None = None,
    agents_in: str = "columns",
    columns: Mapping[str, str] | None = None,
    missing: str = "error",
    header: bool | None = None,
    labels: bool | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Stream:
    """Read a CSV, TSV, .xlsx, .npy or PrefLib file, or a data frame.

    agents: the names to keep, in this order.
    agents_in: "columns" or "rows", for a wide table.
    columns: the file's own names for "round", "agent", "value" and "outcome", for a long table.
    missing: "error", or "zero" to count an empty or NA cell as worth 0.
    header, labels: whether a wide table names its agents, and its rounds.
    decimal, delimiter, encoding, sheet: the file's own.

    What is None is found from the file. Where the file leaves it open, a ValueError names the option.
    """
    options = Options(agents, agents_in, columns, missing, header, labels, decimal, delimiter, encoding, sheet)
    if hasattr(path, "columns"):
        if agents_in == "rows" and labels is None:
            options = dataclasses.replace(options, labels=True)
        elif header is None:
            options = dataclasses.replace(options, header=True)
        return read_table(sheets.frame_grid(path, "the data frame", agents_in == "rows"), options)
    if not isinstance(path, str | os.PathLike):
        return _from_array(path, "the data", options)
    source, suffix = os.fspath(path), Path(path).suffix.lower()
    content = _read_file(Path(path).expanduser())
    if suffix == ".npy":
        return _from_array(_read_npy(content, source), source, options)
    if suffix in (".xlsx", ".xlsm") or content.startswith(b"PK\x03\x04"):
        return read_table(sheets.excel_grid(content, source, options), options)
    decoded = text.decode(content, source, encoding)
    if suffix in preflib.SUFFIXES:
        return preflib.read_preflib(decoded, source, suffix).keep(agents)
    return read_table(text.read_grid(decoded, source, options), options)


def as_stream(data: Any) -> Stream:
    return data if isinstance(data, Stream) else load_stream(data)


def _from_array(values: Any, source: str, options: Options) -> Stream:
    if isinstance(values, Stream):
        return values.keep(options.agents)
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    if options.agents_in == "rows":
        values = np.transpose(values)
    if options.missing == "zero" and np.asarray(values).dtype.kind == "f":
        values = np.where(np.isnan(values), 0, values)
    return Stream(values, source=source).keep(options.agents)


def _read_file(path: Path) -> bytes:
    try:
        too_large = path.stat().st_size > limits.FILE_BYTES
        with path.open("rb") as file:
            content = b"" if too_large else file.read(limits.FILE_BYTES + 1)  # a pipe tells no size
    except FileNotFoundError:
        raise FileNotFoundError(f"There is no file {path}. Check the path, which starts from {Path.cwd()}.") from None
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}. Give the path of a readable file.") from None
    if too_large or len(content) > limits.FILE_BYTES:
        raise ValueError(
            f"{path} is above the limit of {limits.FILE_BYTES // 2**20} MiB. Split it, or pipe a wide table "
            "into `fairgym allocate --data -`, which has no limit."
        )
    return content


def _read_npy(content: bytes, source: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy remarks on old headers
            file, formats = io.BytesIO(content), np.lib.format
            newer = formats.read_magic(file) != (1, 0)
            shape, _, dtype = (formats.read_array_header_2_0 if newer else formats.read_array_header_1_0)(file)
            if math.prod(shape) * max(1, dtype.itemsize) > len(content) and not dtype.hasobject:
                raise ValueError("it is shorter than its header says")
            return np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # NumPy reads the header as Python text, which fails in many ways
        raise ValueError(
            f"{source} is no plain .npy array ({error!s:.200}). Save an array of numbers with numpy.save; "
            "pickles are never loaded."
        ) from None
