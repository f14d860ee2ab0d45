"""From bytes to text with one kind of line end, whatever the encoding."""

import codecs
import re
import unicodedata

from stepp_flow.errors import InputError
from stepp_flow.readers.reading import Reading

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE_BYTES = 1_000_000
_SAY_THE_ENCODING = 'Save it as UTF-8, or name its encoding under [data], as in encoding = "cp1250".'


def decode(content: bytes, file: str, reading: Reading) -> str:
    encoding = _marked(content) or unmarked_encoding(content, file, reading)
    try:
        text = content.decode(encoding)
    except UnicodeError as error:
        row = content[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(f"{file}, row {row}: this is not {encoding} text. {_SAY_THE_ENCODING}") from None
    text = re.sub(r"\r\r\n|\r\n?", "\n", text.rstrip("\x1a\0"))
    if control := re.search(r"[\x00-\x08\x0e-\x1b]", text):
        raise InputError(
            f"{file}, row {text.count(chr(10), 0, control.start()) + 1}: this is not text, nor an Excel, R, "
            "Stata or SPSS file. Save the data as CSV."
        )
    return plain(text if "\n" in text else re.sub("[\x85\u2028]", "\n", text))


def plain(text: str) -> str:
    """The text with one spelling for each accented letter, digit and space, and without invisible marks."""
    if text.isascii():
        return text
    text = re.sub("[\xa0\u2009\u202f]", " ", re.sub("[\ufeff\u200b\u200e\u200f\u2060]", "", text))
    text = re.sub("[－．０-９]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return unicodedata.normalize("NFC", text)


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def unmarked_encoding(content: bytes, file: str, reading: Reading) -> str:
    # Text in a code page is almost never valid UTF-8, so one study can mix the two.
    if decodes(content, "utf-8"):
        return "utf-8"
    if reading.spec.encoding:
        return reading.spec.encoding
    lenient = content[:_SAMPLE_BYTES].decode("utf-8", "replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", lenient)) > lenient.count("\ufffd"):
        return "utf-8"  # with a stray byte, whose row is then reported
    encoding = _guess(content)
    example = re.search(r"[^\s,;\"]{0,20}[^\x00-\x7f][^\s,;\"]{0,20}", content.decode(encoding, "replace"))
    reading.warn(
        file,
        f"it is not UTF-8 and was read as {encoding}, which gives {example[0] if example else ''!r}. "
        f"If that is misspelled: {_SAY_THE_ENCODING}",
    )
    return encoding


def _guess(content: bytes) -> str:
    """Western text has an accent here and there. Only whole words of other bytes tell a detector enough."""
    if re.search(rb"[\x80-\xff]{4}", content) or not decodes(content, "cp1252"):
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", content[:20_000]))
        best = from_bytes(words).best() if words else None
        if best and not best.encoding.startswith("utf") and decodes(content, best.encoding):
            return best.encoding
    return "cp1252" if decodes(content, "cp1252") else "latin-1"


def decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except (UnicodeError, LookupError):
        return False
    return True
