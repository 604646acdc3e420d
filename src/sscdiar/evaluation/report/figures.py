"""The report's curves and scatter plots, as SVG.

A curve shows DER against the value of an option, and a scatter plot shows one recording's embeddings in a plane.
The SVG has no date and no random ids, so the same results always give the same report.
"""

import io
import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sscdiar.evaluation.report.colours import COLOURS
from sscdiar.evaluation.report.text import one_line
from sscdiar.evaluation.results import Curve, Scatter

_MARKERS = "o^sXDv*P<>"
_LEGEND_ENTRIES = 16
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "sscdiar",
    "font.size": 8.5,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#98a2ad",
    "legend.frameon": False,
}


@contextmanager
def _drawing(height: float) -> Iterator[Axes]:
    """Axes to draw on, `height` inches high. The report's style holds inside the block, and nowhere else."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure(figsize=(4.4, height), layout="constrained").add_subplot()


def _finish(axes: Axes, legend: list[tuple[Line2D, str]]) -> bytes:
    """Add the legend, unless it is too long to read, and return the figure as SVG."""
    figure = axes.figure
    output = io.BytesIO()
    assert isinstance(figure, Figure)
    if 0 < len(legend) <= _LEGEND_ENTRIES:
        labels = [one_line(label if len(label) <= 56 else label[:55] + "…") for _, label in legend]
        columns = max(1, min(4, 60 // (max(map(len, labels)) + 7)))
        figure.legend([handle for handle, _ in legend], labels, loc="outside lower center", ncols=columns)
    figure.savefig(output, format="svg", metadata={"Date": None, "Creator": None})
    return output.getvalue()


def draw_curve(curve: Curve) -> bytes:
    """DER against a setting, with a ring round the value that tuning chose."""
    with _drawing(3.1) as axes:
        legend = []
        for (label, points), colour in zip(curve.lines.items(), itertools.cycle(COLOURS)):
            if len(points) == 0:
                continue
            xs, ders = zip(*sorted(points), strict=True)
            legend.append((axes.plot(xs, ders, ".-", color=colour, linewidth=1.4, markersize=5)[0], label))
            if (chosen := curve.chosen.get(label)) is not None:
                axes.plot(
                    chosen, np.interp(chosen, xs, ders), "o", color=colour, markersize=11, fillstyle="none"
                )
        axes.set(xlabel=one_line(curve.x_label), ylabel="DER (%)")
        axes.grid(color="#e6e9ed")
        return _finish(axes, legend)


def draw_scatter(scatter: Scatter) -> bytes:
    """Points with a colour for each label and a shape for each cluster."""
    points = np.asarray(scatter.points, dtype=float).reshape(-1, 2)
    labels = np.asarray(scatter.labels, dtype=str)
    clusters = np.asarray(scatter.clusters if len(scatter.clusters) else [""] * len(labels), dtype=str)
    markers = dict(zip(np.unique(clusters), itertools.cycle(_MARKERS)))
    size = 5 if len(points) < 500 else 2.5
    with _drawing(3.8) as axes:
        legend = []
        for label, colour in zip(np.unique(labels), itertools.cycle(COLOURS)):
            for cluster in np.unique(clusters[labels == label]):
                xs, ys = points[(labels == label) & (clusters == cluster)].T
                axes.plot(xs, ys, markers[cluster], color=colour, markersize=size, markeredgewidth=0)
            legend.append((Line2D([], [], color=colour, linewidth=5), str(label)))
        axes.set_axis_off()
        return _finish(axes, legend)
