"""A table as a Word document (Office Open XML, ECMA-376): a ZIP archive of the document and two lists of its parts.

It has no styles, so that a table which is pasted into a manuscript takes that manuscript's font.
"""

import io
import re
import zipfile

from stepp_flow.report.blocks import Tabular
from stepp_flow.report.display import display
from stepp_flow.report.formats.fitting import PADDING, TEXT_WIDTH, lay_out
from stepp_flow.report.templates import template

_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"  # these name the format, and nothing is fetched from them
_LISTS = {
    "[Content_Types].xml": (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Override PartName="/word/document.xml" '
        'ContentType="application/vnd.openxmlformats-officedocument.wordprocessingml.document.main+xml"/></Types>'
    ),
    "_rels/.rels": (
        f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships"><Relationship Id="rId1" '
        f'Type="{_SCHEMAS}/officeDocument/2006/relationships/officeDocument" Target="word/document.xml"/>'
        "</Relationships>"
    ),
}
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TWIPS = 20  # Word's unit of length, in a point


def as_word(table: Tabular) -> bytes:
    """The same bytes for the same table: the archive's entries have no date of their own."""
    shown = display(table)
    layout = lay_out(shown)
    # Each panel fills the line, which leaves room for a font that is wider than the layout's.
    panels = [
        {
            column: int(_TWIPS * TEXT_WIDTH * width / sum(panel.widths))
            for column, width in zip(panel.columns, panel.widths, strict=True)
        }
        for panel in layout.panels
    ]
    document = template("table.xml").render(
        table=table, shown=shown, panels=panels, half_points=2 * layout.size, padding=int(_TWIPS * PADDING)
    )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in {**_LISTS, "word/document.xml": _NOT_IN_XML.sub(" ", document)}.items():
            archive.writestr(zipfile.ZipInfo(name), _DECLARATION + text, zipfile.ZIP_DEFLATED)
    return content.getvalue()
