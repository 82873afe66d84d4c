"""From a path to bytes, unpacked and within the size limit."""

import gzip
import io
import math
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.support import limits

FORMATS = "CSV and other delimited text, .xlsx, .xls, .ods, .parquet, .json, .npy and PrefLib, each also as .gz"


def too_large(source: object, unpacked: bool = False) -> ValueError:
    return ValueError(
        f"{source} is{', once unpacked,' * unpacked} above the limit of {limits.FILE_BYTES // 2**20} MiB. "
        "Split it, or pipe a wide table into `fairgym allocate --data -`, which has no limit."
    )


def unknown_format(source: str) -> ValueError:
    return ValueError(f"{source} holds binary data, not text, in no format that fairgym knows. Use one of: {FORMATS}.")


def read_file(path: Path) -> tuple[bytes, str]:
    """The content, and the ending of the name without any .gz."""
    try:
        oversized = path.stat().st_size > limits.FILE_BYTES
        with path.open("rb") as file:
            most = -1 if path.is_file() else limits.FILE_BYTES + 1  # a pipe tells no size
            content = b"" if oversized else file.read(most)
    except FileNotFoundError:
        raise FileNotFoundError(f"There is no file {path}. Check the path, which starts from {Path.cwd()}.") from None
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}. Give the path of a readable file.") from None
    if oversized or len(content) > limits.FILE_BYTES:
        raise too_large(path)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    return _unpacked(content, path) if content.startswith(b"\x1f\x8b") else content, suffix


def _unpacked(content: bytes, path: Path) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            if file.seek(limits.FILE_BYTES + 1) > limits.FILE_BYTES:  # this keeps nothing in memory
                raise too_large(path, unpacked=True)
            file.seek(0)
            return file.read()
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{path} is a damaged gzip file ({error}). Pack it, or download it, again.") from None


def read_npy(content: bytes, source: str) -> Any:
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
