"""A spreadsheet's error cells, such as #N/A, which its library would hand over as empty ones."""

import io
import re
import zipfile

_XLSX = re.compile(rb'(<(?:\w+:)?c\b[^<>]*?\bt=)"e"')
_ODS = re.compile(rb'office:string-value=""(?=[^<>]*calcext:value-type="error")|calcext:value-type="error"')
_CODE = rb"[\x00\x07\x0f\x17\x1d\x24\x2a]"
# The old binary format has a record for an error, and one for a formula whose result is an error.
_XLS_VALUE = re.compile(rb"(\x05\x02\x08\x00.{6})" + _CODE + rb"\x01", re.DOTALL)
_XLS_FORMULA = re.compile(rb"(\x06\x00.{8})\x02\x00" + _CODE + rb"(?=.{3}\xff\xff)", re.DOTALL)


def with_errors_shown(content: bytes) -> bytes | None:
    """The workbook with its errors marked as text, or as true in the binary format. None if it has none."""
    if not content.startswith(b"PK"):
        shown = _XLS_FORMULA.sub(b"\\1\x01\x00\x01", _XLS_VALUE.sub(b"\\1\x01\x00", content))
        return None if shown == content else shown
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheets = [
        name for name in parts if name.endswith(".xml") and ("worksheets/" in name or name == "content.xml")
    ]
    changed = {name: _ODS.sub(b"", _XLSX.sub(rb'\1"str"', parts[name])) for name in sheets}
    if all(text == parts[name] for name, text in changed.items()):
        return None
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, text in (parts | changed).items():
            archive.writestr(name, text)
    return packed.getvalue()
