"""The paper's Figures 5 (online) and 6 (offline), from the rows of `cxp paper`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.plots import COLOURS, panels
from analysis.simulation.paper import HEURPATHS, OURS, SAMPLERS, USUAL_BOUNDS_MS, USUAL_FACTOR, USUAL_PATHS
from analysis.simulation.rows import Parts, Row, confidence_half_width, distinct, mean, where

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEASURES = {
    "acceptance_ratio": ("Acceptance (%)", 100),
    "utilization": ("Utilization (%)", 100),
    "seconds_per_request": ("Processor ms per request (bars: range)", 1000),
    "points_below_bound": ("Acceptance below the upper bound (points)", 1),
}
_AXES = {
    "latency_low_ms": "Latency bound, one-way (ms)",
    "paths": "Paths sampled, k",
    "sdf": "IXPs (scale-down factor)",
}
_MARKERS = "osD^v"


def draw(parts: Parts, folder: Path) -> list[Path]:
    """Draw each figure whose part was run, and return the files."""
    drawn = []
    if rows := parts.get("online"):
        plots = [
            *(("acceptance_ratio", axis) for axis in _AXES),
            ("utilization", "paths"),
            ("utilization", "sdf"),
            ("seconds_per_request", "sdf"),
            *(("points_below_bound", axis) for axis in _AXES),
        ]
        drawn.append(_figure(folder / "figure5.png", "Online", rows, (*SAMPLERS, *OURS), USUAL_FACTOR, plots))
    if rows := parts.get("offline"):
        plots = [
            ("acceptance_ratio", "latency_low_ms"),
            ("acceptance_ratio", "sdf"),
            ("seconds_per_request", "latency_low_ms"),
        ]
        drawn.append(_figure(folder / "figure6.png", "Offline", rows, (*HEURPATHS, "optflow"), 16, plots))
    return drawn


def _figure(
    path: Path, kind: str, rows: Sequence[Row], algorithms: Sequence[str], factor: int, plots: list[tuple[str, str]]
) -> Path:
    factor = min(distinct(rows, "sdf"), key=lambda present: abs(present - factor))
    usual = {"sdf": factor, "paths": USUAL_PATHS, "latency_low_ms": USUAL_BOUNDS_MS.low}
    title = (
        f"{kind}: {rows[0]['requests']:,} requests on "
        f"{Path(rows[0]['topology']).name if rows[0]['topology'] else 'the built-in world (generated ISPs)'}. "
        f"Unless varied: factor {factor}, k = {USUAL_PATHS}, {USUAL_BOUNDS_MS.low:g}–{USUAL_BOUNDS_MS.high:g} ms. "
        + ("Bars: 95% confidence" if len(distinct(rows, "seed")) > 1 else "One run each")
    )
    with panels(path, title, columns=3, rows=len(plots) // 3) as axes:
        for panel, (measure, axis) in zip(axes, plots, strict=True):
            held = where(rows, **{name: value for name, value in usual.items() if name != axis})
            _plot(panel, held, algorithms, measure, axis)
        axes[0].legend(ncols=2)
    return path


def _plot(panel: "Axes", rows: Sequence[Row], algorithms: Sequence[str], measure: str, axis: str) -> None:
    label, scale = _MEASURES[measure]
    values = distinct(rows, axis)[:: -1 if axis == "sdf" else 1]
    for number, algorithm in enumerate(algorithms):
        groups = [where(rows, algorithm=algorithm, **{axis: value}) for value in values]
        panel.errorbar(
            [place + 0.04 * (number - (len(algorithms) - 1) / 2) for place in range(len(values))],
            [scale * mean(group, measure) for group in groups],
            [[scale * _bar(group, measure)[side] for group in groups] for side in (0, 1)],
            label=algorithm,
            color=COLOURS[number],
            marker=_MARKERS[number],
            markersize=4,
            linewidth=1.2,
            capsize=2,
        )
    panel.set_xticks(range(len(values)), [_tick(rows, axis, value) for value in values])
    panel.set(xlabel=_AXES[axis], ylabel=label, yscale="log" if measure == "seconds_per_request" else "linear")


def _bar(rows: Sequence[Row], measure: str) -> tuple[float, float]:
    """How far it reaches down and up. Times are too skewed for an interval, which would reach below zero."""
    if measure != "seconds_per_request":
        return (half := confidence_half_width(rows, measure)), half
    times, middle = [row[measure] for row in rows], mean(rows, measure)
    return max(middle - min(times, default=middle), 0), max(max(times, default=middle) - middle, 0)


def _tick(rows: Sequence[Row], axis: str, value: Any) -> str:
    row = next(row for row in rows if row[axis] == value)
    if axis == "latency_low_ms":
        return f"{value:g}–{row['latency_high_ms']:g}"
    return f"{row['ixps']} ({value})" if axis == "sdf" else str(value)
