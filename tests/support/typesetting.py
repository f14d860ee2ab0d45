"""Compiling LaTeX tables on A4, to see whether they fit."""

import re
import shutil
import subprocess

from tests.support.skipping import need

# The margins are set by hand, so that the document loads no package that the tables may not rely on.
PREAMBLE = r"""\documentclass[a4paper,12pt]{article}
\usepackage{booktabs,longtable,array}
\setlength{\textwidth}{160mm}\setlength{\textheight}{247mm}
\setlength{\oddsidemargin}{-0.4mm}\setlength{\topmargin}{-13mm}
\begin{document}
"""
FAULT = re.compile(
    r"^(?:!|Overfull \\[hv]box|LaTeX Warning: Float too large|Missing character).*", re.MULTILINE
)


def typeset(tables, folder):
    """What LaTeX finds wrong with each of the `tables`, whose sources are given by name. Sound ones are left out."""
    found = (
        shutil.which("kpsewhich")
        and subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).stdout
    )
    need(found and shutil.which("pdflatex"), "pdflatex with booktabs")
    pages = (f"\\typeout{{TABLE {name}}}\n{source}\\clearpage\n" for name, source in tables.items())
    (folder / "tables.tex").write_text(PREAMBLE + "".join(pages) + "\\end{document}\n")
    for _ in range(2):  # a longtable learns its widths in the first pass
        command = ["pdflatex", "-interaction=batchmode", "-no-shell-escape", "tables.tex"]
        subprocess.run(command, cwd=folder, capture_output=True, timeout=300)
    _, *parts = re.split(
        r"^TABLE (\S+)$", (folder / "tables.log").read_text(errors="replace"), flags=re.MULTILINE
    )
    logs = dict(zip(parts[::2], parts[1::2], strict=True))
    faults = {name: FAULT.findall(logs.get(name, "! LaTeX stopped before it")) for name in tables}
    return {name: lines for name, lines in faults.items() if lines}
