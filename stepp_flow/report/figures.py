"""One style for every figure, and the way from a matplotlib drawing to SVG that can stand in the page.

with drawing(panels=2) as (canvas, axes):
    axes[0].plot(x, y, label=name, **series(0))
    title(axes[0], text)
    legend(canvas)
    return finish(canvas, "trajectories", "What it shows", caption="How to read it.")
"""

import io
import math
import re
import textwrap
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure as Canvas
from matplotlib.rcsetup import cycler

from stepp_flow.report.blocks import Box, Figure

# Okabe and Ito's colors, which the color-blind can tell apart; black stands in for their yellow.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
INK, MUTED, FAINT, AMBER = "#1c2430", "#5b6572", "#e4e7eb", "#8a4b00"

POINTS_PER_INCH = 72
WIDTHS = {1: 5.6, 2: 8.4, 3: 9.0}
FONTS = "'Helvetica Neue', Helvetica, Arial, 'Liberation Sans', sans-serif"

STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "stepp",
    "figure.dpi": POINTS_PER_INCH,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.08,
    "font.size": 10,
    "text.color": INK,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLORS),
    "grid.color": FAINT,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
}

# matplotlib's settings are global, and a scheduled flow may write two reports at once.
_settings = threading.RLock()


@contextmanager
def _styled() -> Iterator[None]:
    with _settings, mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(STYLE)
        yield


@contextmanager
def drawing(panels: int = 1, columns: int = 0, height: float = 0) -> Iterator[tuple[Canvas, list[Axes]]]:
    """A canvas and its panels, each `height` inches high. Call `finish` before leaving the block.

    A phone shows the panels one below another, so give each its own title and axis labels.
    """
    columns = min(columns or (2 if panels == 4 else 3), panels)
    rows = math.ceil(panels / columns)
    size = WIDTHS[min(columns, 3)], rows * (height or {1: 3.4, 2: 3.0}.get(columns, 2.7))
    with _styled(), warnings.catch_warnings():
        # The reader's browser sets the text, so it does not matter which letters matplotlib's font lacks.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing|Matplotlib currently does not support")
        canvas = Canvas(figsize=size, layout="constrained")
        FigureCanvasSVG(canvas)
        grid = canvas.add_gridspec(rows, columns)
        yield canvas, [canvas.add_subplot(grid[divmod(index, columns)]) for index in range(panels)]


def series(index: int) -> dict[str, Any]:
    """The color, marker and line style of a series, so that none is known by its color alone."""
    return {
        "color": COLORS[index % len(COLORS)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": LINES[index % len(LINES)],
    }


def wrapped(text: str, width: int = 28, lines: int = 3) -> str:
    """Text of any length, broken and if need be cut to fit a title, a tick or a legend."""
    return "\n".join(textwrap.wrap(text, width, max_lines=lines, placeholder="…"))


def title(axes: Axes, text: str) -> None:
    """Head a panel, in as many lines as its width needs."""
    grid = axes.get_gridspec()
    axes.set_title(wrapped(text, {1: 58, 2: 42}.get(grid.ncols if grid else 1, 28)))


def estimate(axes: Axes, row: float, found: Mapping[str, Any], hollow: bool, **style: Any) -> None:
    """A dot on the line of its interval. It is `hollow` if it carries a caution."""
    style = {"color": COLORS[0], "marker": "o"} | style
    axes.plot([found["lower"], found["upper"]], [row, row], color=style["color"])
    axes.plot(found["estimate"], row, linestyle="", mfc="white" if hollow else style["color"], ms=6, **style)


def name_rows(axes: Axes, names: Sequence[str], width: int = 30) -> None:
    """Make the panel a list of rows from 0, from the top down."""
    axes.set_yticks(range(len(names)), [wrapped(name, width, 2) for name in names], color=INK)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.locator_params(axis="x", nbins=5)


def legend(canvas: Canvas, heading: str = "") -> None:
    """One legend below the panels, of everything drawn with a label."""
    drawn: list[Any] = [
        artist
        for axes in canvas.axes
        for artist in (*axes.lines, *axes.collections, *axes.patches, *axes.containers)
    ]
    handles = {
        str(artist.get_label()): artist
        for artist in drawn
        # matplotlib would hide every label that begins with "_", a user's too.
        if not re.fullmatch(r"(_child\d+|_container\d+|_nolegend_|None)?", str(artist.get_label()))
    }
    if not handles:
        return
    texts = [wrapped(text, 44, 2) for text in handles]
    columns = max(1, min(len(texts), 62 // (max(map(len, texts)) + 8)))
    canvas.legend(
        list(handles.values()), texts, loc="outside lower center", ncols=columns, title=wrapped(heading, 50)
    )
    lines = math.ceil(sum(text.count("\n") + 1 for text in texts) / columns) + bool(heading)
    canvas.set_figheight(canvas.get_figheight() + 0.21 * lines + 0.1)


def finish(canvas: Canvas, name: str, title: str, caption: str = "", caution: str = "") -> Figure:
    """The drawing as a block. `name`, in lower case with underscores, is unique within the report."""
    if engine := canvas.get_layout_engine():
        engine.execute(canvas)
    canvas.set_layout_engine("none")
    text = io.StringIO()
    canvas.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return Figure(name, title, _inline(text.getvalue(), name), caption, caution, _parts(canvas), canvas)


def save(canvas: Canvas, path: Any, caution: str = "", **options: Any) -> None:
    """Write a finished drawing to a file for a paper, with its caution below it."""
    with _styled(), mpl.rc_context({"pdf.fonttype": 42}):
        lines = textwrap.fill(caution, int(15 * canvas.get_figwidth()))
        note = canvas.text(0.01, 0, lines, va="top", color=AMBER, fontsize=8, visible=bool(caution))
        try:
            canvas.savefig(path, **{"dpi": 300, "bbox_inches": "tight", **options})
        finally:
            note.remove()


def _parts(canvas: Canvas) -> list[Box]:
    if len(canvas.axes) < 2:
        return []
    height = canvas.bbox.height
    renderer = RendererSVG(canvas.bbox.width, height, io.StringIO())
    boxes = [part.get_tightbbox(renderer) for part in (*canvas.axes, *canvas.legends)]
    padded = [box.padded(2) for box in boxes if box is not None]
    return [(round(b.x0), round(height - b.y1), round(b.width), round(b.height)) for b in padded]


def _inline(document: str, name: str) -> str:
    """The `svg` element alone, with ids of its own and without a style sheet, which would reach the page."""
    svg = document[document.index("<svg") :]
    svg = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", svg)
    svg = re.sub(r"<style.*?</style>", "", svg, flags=re.DOTALL)

    def rewrite(match: re.Match[str]) -> str:
        tag = re.sub(r'<g id="(?!figure_1")[^"]*"', "<g", match[0])
        tag = re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{name}-", tag)
        tag = re.sub(r"font-family: [^;\"]*;? ?", "", tag)
        tag = re.sub(r"(\.\d\d)\d+(?=[ \n\")])", r"\1", tag) if "scale(" not in tag else tag
        return " ".join(tag.split())

    svg = re.sub(r">\s+<", "><", re.sub(r"<[^>]*>", rewrite, svg))
    root = f'<g id="{name}-figure_1"'
    return svg.replace(root, f'<g id="{name}-drawing" font-family="{FONTS}" stroke-linejoin="round"').strip()
