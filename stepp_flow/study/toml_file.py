"""Reading a TOML file as people save it, and saying what is wrong with one that cannot be read."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from stepp_flow.errors import InputError
from stepp_flow.readers.containers.decoding import plain

MAX_BYTES = 5_000_000
UNDECODED = "\N{REPLACEMENT CHARACTER}"
_SAVE_AS_UTF8 = "Save the file again, with the encoding UTF-8."


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables. It may be UTF-8 or UTF-16, with or without a byte-order mark, with any line ends."""
    content = _read_bytes(path)
    text = content.decode(json.detect_encoding(content), errors="replace")
    text = re.sub(r"\r\r\n|\r\n?", "\n", text).rstrip("\x00\x1a")
    try:
        tables = _parse(_with_signs_kept(text))
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply. Check the lists and tables.") from None
    except ValueError as error:
        raise InputError(_explain(error, text, path)) from None
    # In a comment, a letter from an old code page does no harm. In a name it could only be guessed at.
    if unreadable := re.search(f"[^'\"]{{0,30}}{UNDECODED}[^'\"]{{0,30}}", repr(tables)):
        raise InputError(f"{path}: '{unreadable[0]}' is not UTF-8 text. {_SAVE_AS_UTF8}")
    return tables


def _with_signs_kept(text: str) -> str:
    """With quotes around a level such as +1 in a scenario's `set`. TOML would drop the sign that shows a shift."""

    def quoted(setting: re.Match[str]) -> str:
        return re.sub(r"(=\s*)(\+\d+)(?=\s*(?:[,}]|$))", r'\1"\2"', setting[0])

    return re.sub(r"(?m)^[ \t]*set(?:\s*=\s*\{[^}\n]*\}|\.\w+\s*=\s*\+\d+)", quoted, text)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(plain(text))  # text pasted from a page brings spaces that cannot be seen


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the .toml file itself.")
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and the current folder.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check its name and permissions."
        ) from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 10**6} MB. Name a .toml file of settings, not data.")
    if content.startswith((b"{\\rtf", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a word processor's or a spreadsheet's file. Save it as plain text.")
    return content


def _explain(error: ValueError, text: str, path: Path) -> str:
    found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), re.DOTALL)
    if not found:
        return f"{path} is not valid TOML: {error}. Check that every quote and bracket is closed."
    line = text.split("\n")[int(found[2]) - 1].strip()
    return (
        f"{path}, line {found[2]}, is not valid TOML ({found[1]}): {line[:120]!r}. {_remedy(found[1], line)}"
    )


def _remedy(problem: str, line: str) -> str:
    setting = line.partition("#")[0]
    if "twice" in problem or "overwrite" in problem:
        return "A key or a section may be given only once. Keep one."
    if re.search("[“”„‘’]", setting):
        return 'Replace the curly quotes with straight ones (").'
    if UNDECODED in setting:
        return _SAVE_AS_UTF8
    if "\\" in setting:
        return "Write paths with / in place of \\."
    if re.search(r"=\s*-?\d+,\d+\s*$", setting):
        return "Write numbers with a decimal point and no commas, such as 0.5 or 1000."
    if re.search(r"=\s*(True|TRUE|False|FALSE)\b", setting):
        return "Write true and false in lower case."
    if re.search(r"=\s*-?\.\d", setting):
        return "Write a digit before the decimal point, such as 0.5."
    return 'Write each setting as key = value, with text in "quotes", lists in [ ] and sections as [name].'
