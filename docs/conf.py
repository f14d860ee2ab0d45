"""The manual as a site: `make docs`. The pages are plain Markdown, and what only a site needs is added here."""

import json
import os
import posixpath
import re
import sys
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import stepp_flow

project, release = "stepp-flow", stepp_flow.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# The source folder is the repository, so that links between the README and the pages hold in both forms.
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**"]
exclude_patterns = [".*", "**/.*", "build", "demo", "stepp_flow", "tests"]

myst_heading_anchors = 4
myst_update_mathjax = False
default_role = "code"  # as in Markdown
autodoc_typehints = "none"
add_module_names = False
napoleon_use_rtype = False
highlight_language = "none"
smartquotes_action = "De"  # quotes stay straight, as they are typed

nb_execution_mode = "force"
nb_execution_in_temp = nb_execution_raise_on_error = nb_execution_show_tb = nb_merge_streams = True
nb_execution_timeout = 600
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # for `!stepp`

html_theme, html_title = "furo", "stepp-flow"
html_static_path, html_css_files, html_extra_path = ["site/static"], ["manual.css"], ["site/index.html"]
html_show_copyright = html_copy_source = False

_RESULTS = """
## What the functions return

```{eval-rst}
.. autoclass:: stepp_flow.api.results.Shown()
   :members: table, plot, to_netcdf

.. autoclass:: stepp_flow.report.notebook.Picture()
   :members: savefig, figure
```
"""


def navigation(index: str) -> str:
    """A group in the sidebar for each heading of the index, with the pages that it links to."""
    groups = []
    for heading, body in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", index, re.MULTILINE):
        pages = re.findall(r"^- \[(.*?)\]\((.*?)\)", body, re.MULTILINE)
        entries = "".join(f"{title} </{posixpath.normpath(f'docs/{page}')}>\n" for title, page in pages)
        groups.append(f"\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{entries}```\n")
    return "".join(groups)


def reference() -> str:
    """An entry for each public name, from its docstring."""
    parts = []
    for heading, kind in (("Functions", "function"), ("Settings and errors", "class")):
        names = [name for name in stepp_flow.__all__ if name.islower() == (kind == "function")]
        entries = "".join(f".. auto{kind}:: stepp_flow.{name}\n" for name in names)
        parts.append(f"\n## {heading}\n\n```{{eval-rst}}\n{entries}```\n")
    return "".join(parts) + _RESULTS


def _complete(app: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        source[0] += navigation(source[0])
    elif name == "docs/reference/api":
        source[0] += reference()


# Sphinx's search fetches each page that it finds, to cut an excerpt. A browser refuses that where the site is opened
# as files, so the search page gets the pages in a script, and its `fetch` answers from there.
_FETCH = "window.fetch = async (url) => new Response(PAGES[url]);\n"
_pages: dict[str, str] = {}


def _keep_for_search(app: Sphinx, name: str, template: str, context: dict[str, Any], doctree: object) -> None:
    if name == "search":
        app.add_js_file("pages.js")
    elif doctree is not None:
        _pages[f"./{name}.html"] = f'<div role="main">{context["body"]}</div>'


def _write_for_search(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        (app.outdir / "_static" / "pages.js").write_text(f"const PAGES = {json.dumps(_pages)};\n{_FETCH}")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete)
    app.connect("html-page-context", _keep_for_search)
    app.connect("build-finished", _write_for_search)
