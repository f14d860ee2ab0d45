"""Excel and OpenDocument spreadsheets."""

import io
import re
import zipfile
from typing import Any

from stepp_flow.errors import InputError, listing, suggest
from stepp_flow.panel import limits
from stepp_flow.readers.containers.error_cells import with_errors_shown
from stepp_flow.readers.containers.frames import as_text
from stepp_flow.readers.containers.unpacking import damaged, remembered, require_library, without_part
from stepp_flow.readers.grids.cells import as_heading
from stepp_flow.readers.grids.grid import Grid, check_size, grid_of
from stepp_flow.readers.reading import Reading

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_KIND = "a spreadsheet"
# A cell that holds something: one with only a format closes its tag at once.
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,7})(\d{1,12})"[^<>]*(?<!/)>')


def read_workbook(content: bytes, file: str, sheet: str | None, role: str, reading: Reading) -> Grid:
    """The named sheet; else the one named after its `role`; else the first that holds a table."""
    with damaged(file, _KIND):
        book, with_errors = _open(content, file)
        names = {as_heading(name): name for name in book.sheet_names}
        if sheet is not None and as_heading(sheet) not in names:
            raise InputError(
                f"{file}: the workbook has no sheet '{sheet}'. {suggest(sheet, book.sheet_names)}"
            )
        chosen = sheet if sheet in book.sheet_names else names.get(as_heading(sheet or role))
        if chosen is None:
            filled = _filled(book)
            tables = [name for name in filled if min(_shape(book.get_sheet_by_name(name))) > 1]
            chosen = (tables or filled or book.sheet_names)[0]
            if len(filled) > 1:
                reading.warn(
                    file,
                    f"of the sheets {listing(filled)}, only {chosen} was read. To pick one, write its name "
                    f'after a colon, as in "{file}:{filled[-1]}".',
                )
                file = f"{file}:{chosen}"
        found = book.get_sheet_by_name(chosen)
        check_size(*_shape(found), file)
        records = [[as_text(value) for value in record] for record in found.to_python()]
        if with_errors:
            for record, shown in zip(records, with_errors.get_sheet_by_name(chosen).to_python(), strict=True):
                record[:] = [
                    cell or ("#N/A" if other is True else as_text(other))
                    for cell, other in zip(record, shown, strict=True)
                ]
        first = found.start[0] + 1 if found.start else 1
    return grid_of(file, records, range(first, first + len(records)))


def sheet_names(content: bytes, file: str) -> list[str]:
    """The visible sheets that hold something."""
    with damaged(file, _KIND):
        return _filled(_open(content, file)[0])


def _open(content: bytes, file: str) -> tuple[Any, Any]:
    """The workbook; and, if it is a binary one with error cells, a copy in which those are true."""
    require_library("python_calamine", file, "spreadsheets")
    return _books(content, without_part(file))


@remembered
def _books(content: bytes, file: str) -> tuple[Any, Any]:
    from python_calamine import CalamineWorkbook

    packed = content.startswith(b"PK")
    if packed:
        _check_unpacked_size(content, file)
    shown = with_errors_shown(content)
    book = CalamineWorkbook.from_filelike(io.BytesIO((packed and shown) or content))
    return book, CalamineWorkbook.from_filelike(io.BytesIO(shown)) if shown and not packed else None


def _filled(book: Any) -> list[str]:
    from python_calamine import SheetVisibleEnum

    visible = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    return [name for name in visible if book.get_sheet_by_name(name).height]


def _shape(sheet: Any) -> tuple[int, int]:
    return sheet.height, sheet.width


def _check_unpacked_size(content: bytes, file: str) -> None:
    """The library fills the whole rectangle around a sheet's cells, so one far cell could exhaust memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        if not any(part.filename == "content.xml" or part.filename.startswith("xl/") for part in parts):
            raise InputError(f"{file}: this is a zip archive. Unpack it, and name the files that are in it.")
        limits.FILE_BYTES.check(sum(part.file_size for part in parts), file)
        for part in parts:
            text = archive.read(part)
            if "worksheets/" in part.filename and (places := _FILLED_CELL.findall(text)):
                letters = max({column for column, _ in places}, key=lambda column: (len(column), column))
                columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
                check_size(max(int(row) for _, row in places), columns, file)
