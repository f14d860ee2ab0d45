"""The manual's pages, and the examples in them."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2].resolve()
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def code_blocks(page, language):
    return re.findall(rf"^```{language}\n((?s:.*?))^```", page.read_text(), re.MULTILINE)


def pages_with(language):
    return [page for page in PAGES if code_blocks(page, language)]


def name_of(path):
    return path.name
