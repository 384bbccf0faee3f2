"""The look that all figures share. Series differ in marker and line as well as in colour."""

import io
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

# Okabe and Ito's palette, which the colour-blind can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#882255")
_MARKERS = "os^Dv<>P"
_LINES = ("-", "--", "-.", ":")
MOST_SERIES = len(_COLOURS)
REFERENCE: dict[str, Any] = {
    "color": "black",
    "linewidth": 2.2,
    "alpha": 0.55,
    "label": "Reference",
}
_WIDTH = 8.0
# The width of a letter of a label, at the widest, in inches.
_LETTER = 0.078
_STYLE: Any = {
    "font.size": 9,
    "font.family": ["DejaVu Sans", "sans-serif"],
    "svg.fonttype": "none",
    "svg.hashsalt": "lesql",
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "lines.markersize": 4,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
}


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE):
        yield


class StyledFigure(Figure):
    """Keeps the style wherever it is drawn, and shows in a notebook without pyplot."""

    def draw(self, renderer: Any) -> None:
        with style():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def series(number: int) -> dict[str, Any]:
    number %= MOST_SERIES
    return {
        "color": _COLOURS[number],
        "marker": _MARKERS[number],
        "linestyle": _LINES[number % len(_LINES)],
    }


def short(text: object, width: int = 30) -> str:
    words = " ".join(str(text).split())
    return words if len(words) <= width else words[: width - 1] + "…"


def logarithmic(axis: Any, lowest: float, highest: float) -> None:
    """Plain numbers on a log axis."""
    steps = (1,) if highest > 300 * lowest else (1, 3) if highest > 30 * lowest else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps) if highest > 4 * lowest else MaxNLocator(4))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


@dataclass
class Plot:
    """Panels with margins set from their labels: a layout engine would triple the time."""

    name: str
    caption: str
    figure: Figure
    panels: list[Axes]

    def svg(self) -> str:
        text, unsigned = io.StringIO(), dict.fromkeys(("Date", "Creator", "Format", "Type"))
        with style():
            self.figure.savefig(text, format="svg", metadata=unsigned)
        return text.getvalue()

    def save(self, folder: Path, svg: str) -> None:
        (folder / f"{self.name}.svg").write_text(svg, encoding="utf-8")
        self.figure.savefig(folder / f"{self.name}.png", dpi=200)

    def add_legend(self, title: str | None = None) -> "Plot":
        entries = {
            label: handle
            for panel in self.panels
            for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
        }
        if entries:
            widest = max(map(len, entries)) * _LETTER + 0.75
            columns = max(1, min(len(entries), int(_WIDTH / widest)))
            rows = -(-len(entries) // columns) + bool(title)
            self._extend_below(0.2 * rows + 0.1)
            self.figure.legend(
                list(entries.values()),
                list(entries),
                loc="lower center",
                ncols=columns,
                handlelength=2.8,
                title=short(title, 70) if title else None,
                borderaxespad=0.1,
            )
        return self

    def _extend_below(self, inches: float) -> None:
        before, margins = self.figure.get_figheight(), self.figure.subplotpars
        after = before + inches
        self.figure.set_figheight(after)
        self.figure.subplots_adjust(
            bottom=(margins.bottom * before + inches) / after,
            top=(margins.top * before + inches) / after,
        )


def blank(name: str, caption: str, height: float) -> Plot:
    """One panel without axes, for a diagram."""
    figure = StyledFigure((_WIDTH, height))
    panel = figure.add_axes((0, 0, 1, 1))
    panel.set_axis_off()
    return Plot(name, caption, figure, [panel])


def plot(
    name: str,
    caption: str,
    titles: Sequence[str],
    labels: tuple[str, str],
    *,
    columns: int = 2,
    height: float = 2.4,
    row_labels: Sequence[str] = (),
    share_y: bool = True,
) -> Plot:
    """A panel for each title. `row_labels` name the rows of a forest plot, from the top."""
    columns = min(columns, len(titles))
    rows = -(-len(titles) // columns)
    gap, total = 0.65, rows * height + (rows - 1) * 0.65 + 0.95
    left = max(map(len, row_labels)) * _LETTER + 0.25 if row_labels else 0.8
    figure = StyledFigure((_WIDTH, total))
    figure.subplots_adjust(
        left / _WIDTH,
        0.5 / total,
        1 - 0.25 / _WIDTH,
        1 - 0.45 / total,
        0.1 if share_y else 0.25,
        gap / height,
    )
    grid = figure.subplots(rows, columns, sharey=share_y, squeeze=False).ravel()
    letters = int((_WIDTH - left) / columns / _LETTER / 1.1)
    for number, panel in enumerate(grid):
        if number >= len(titles):
            panel.remove()
            continue
        panel.set_title(
            "\n".join(textwrap.wrap(titles[number], letters, max_lines=2, placeholder="…"))
        )
        panel.locator_params(nbins=6, steps=[1, 2, 5, 10])
        if number + columns >= len(titles):
            panel.set_xlabel(labels[0])
        if number % columns == 0:
            panel.set_ylabel(labels[1])
    if row_labels:
        grid[0].set_yticks(range(len(row_labels)), row_labels)
        grid[0].set_ylim(len(row_labels) - 0.4, -0.6)
    return Plot(name, caption, figure, list(grid[: len(titles)]))
