"""The picture of a run: gap, residual, step length and κ by iteration."""

import importlib.util
import math
import warnings
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from sparselcp.cli.terminal import counted
from sparselcp.data.result import Result
from sparselcp.errors import InputError
from sparselcp.files.faults import printable
from sparselcp.formats.output import output_format, write_files

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLOT_FORMATS = (".png", ".svg", ".pdf")

_PANELS = {"gap": "Complementarity gap", "residual": "Residual", "theta": "Step length θ", "kappa": "κ"}
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # safe for colour-blind readers
_DRAWABLE = 1e150  # beyond this, the margins of a logarithmic axis overflow


def check_possible(path: Path) -> None:
    output_format(path, PLOT_FORMATS, "a plot")
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError('--plot needs matplotlib: run pip install ".[plot]" in the sparselcp checkout')


def write_plot(path: Path, result: Result, name: str, tol: float) -> None:
    figure = draw(result, name, tol)
    kind = output_format(path, PLOT_FORMATS, "a plot")[1:]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a file name may be in any script
        write_files({path: lambda file: figure.savefig(file, format=kind, dpi=110)})


def draw(result: Result, name: str, tol: float) -> "Figure":
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(9, 5.6), layout="constrained")
    panels = dict(zip(_PANELS, figure.subplots(2, 2, sharex=True).flat, strict=True))
    outcome = f"{result.status.value} after {counted(result.iterations, 'iteration')}"
    figure.suptitle(f"{printable(name)}: {outcome}, residual {result.residual:.1e}", parse_math=False)
    for field, axes in panels.items():
        _draw_series(axes, result, field)
        axes.set_title(_PANELS[field], loc="left", fontsize="medium")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        axes.grid(color="0.92")
        axes.spines[["top", "right"]].set_visible(False)
    panels["residual"].axhline(tol, color="0.4", linestyle="--", linewidth=1, label="tolerance")
    for field in ("theta", "kappa"):
        _scale_from_zero(panels[field])
        panels[field].set_xlabel("Iteration")
    if not any(record.kappa for record in result.history):
        note = "κ stayed at 0" if result.history else "No iteration was needed" if result.success else "No iterations"
        panels["kappa"].text(0.5, 0.5, note, color="0.4", ha="center", transform=panels["kappa"].transAxes)
    handles, labels = panels["residual"].get_legend_handles_labels()
    legend = dict(zip(labels, handles, strict=True))
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=6, frameon=False)
    return figure


def _draw_series(axes: "Axes", result: Result, field: str) -> None:
    """One line for each stage. A logarithmic axis has no place for 0, so a triangle on its edge stands for it."""
    is_logarithmic = field in ("gap", "residual")
    stages = list(dict.fromkeys(record.stage for record in result.history))
    if is_logarithmic:
        if not any(_is_drawable(getattr(record, field), True) for record in result.history):
            axes.set_ylim(1e-16, 1)
        axes.set_yscale("log")
    for stage, records in groupby(result.history, lambda record: record.stage):
        colour = _COLOURS[stages.index(stage) % len(_COLOURS)]
        points = [(record.iteration, getattr(record, field)) for record in records]
        values = [value if _is_drawable(value, is_logarithmic) else math.nan for _, value in points]
        marker = "o" if len(points) <= 100 else None
        axes.plot([iteration for iteration, _ in points], values, color=colour, marker=marker, ms=3.5, label=stage)
        zeros = [iteration for iteration, value in points if value == 0]
        if is_logarithmic and zeros:
            edge = axes.get_xaxis_transform()
            axes.plot(zeros, [0] * len(zeros), "v", color=colour, transform=edge, clip_on=False, label="exactly 0")


def _scale_from_zero(axes: "Axes") -> None:
    top = max(1.0, axes.dataLim.y1)
    if top > 100:
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(-0.1, 2 * top)
    else:
        axes.set_ylim(-0.04 * top, 1.04 * top)


def _is_drawable(value: float, is_logarithmic: bool) -> bool:
    return (1 / _DRAWABLE if is_logarithmic else 0) <= value < _DRAWABLE
