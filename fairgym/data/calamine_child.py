"""Reads the .xls or .ods workbook on standard input, and prints its sheets as JSON.

It runs as a process of its own, because a damaged workbook can make the library abort or ask for any amount of memory.
Merged cells are given for .xls alone, since the library cannot read those of .ods.
"""

import contextlib
import io
import json
import sys

MEMORY = 4 * 2**30

if __name__ == "__main__":
    import python_calamine as calamine

    with contextlib.suppress(ImportError, OSError, ValueError):  # not every system has this limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    content = sys.stdin.buffer.read()
    is_xls = not content.startswith(b"PK")
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = {name: book.get_sheet_by_name(name, load_merged_cells=is_xls) for name in book.sheet_names}
    hidden = {sheet.name for sheet in book.sheets_metadata if sheet.visible != calamine.SheetVisibleEnum.Visible}
    read = {
        name: [one.to_python(skip_empty_area=False), one.merged_cell_ranges if is_xls else [], name in hidden]
        for name, one in sheets.items()
    }
    json.dump(read, sys.stdout, default=lambda moment: str(moment).removesuffix(" 00:00:00"))
