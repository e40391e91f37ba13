"""A plot of each study's result."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.plots import panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from analysis.studies.coverage import Coverage
    from analysis.studies.distribution import Distribution
    from analysis.studies.diversity import Diversity
    from analysis.studies.growth import Snapshot
    from analysis.studies.policies import PolicyDiversity
    from analysis.studies.stats import Stats

_STATS = {
    "directed_pathlets": "Directed pathlets",
    "mean_degree": "Mean degree",
    "mean_multiplicity": "Mean multiplicity",
    "diameter": "Diameter",
    "mean_path_length": "Mean shortest path",
    "clustering": "Mean clustering",
}


def plot_stats(path: Path, title: str, scales: Mapping[int, "Stats"]) -> None:
    sizes = [scale.ixps for scale in scales.values()]
    with panels(path, title, columns=3, rows=2) as axes:
        for panel, (measure, label) in zip(axes, _STATS.items(), strict=True):
            panel.plot(sizes, [getattr(scale, measure) for scale in scales.values()], marker="o", clip_on=False)
            panel.set(xscale="log", xlabel="IXPs kept", ylabel=label, ylim=(0, None))
            panel.set_xticks(sizes, map(str, sizes))
            panel.minorticks_off()


def plot_coverage(path: Path, title: str, result: "Coverage") -> None:
    counts = [step.ixps for step in result.steps]
    lines: dict[str, Sequence[int | None]] = {
        "members": [step.addresses for step in result.steps],
        "members and their direct customers": [step.addresses_with_customers for step in result.steps],
        "the same, with IXPs chosen for that": [step.addresses_if_chosen_for_customers for step in result.steps],
    }
    with panels(path, title) as (panel,):
        for label, addresses in lines.items():
            if shares := [100 * count / result.total_addresses for count in addresses if count is not None]:
                panel.plot(counts, shares, marker=".", label=label, clip_on=False)
        panel.set(xscale="log", xlabel="IXPs, in greedy order", ylabel="Addresses covered (%)", ylim=(0, 100))
        panel.legend(loc="lower right")


def plot_diversity(path: Path, title: str, result: "Diversity") -> None:
    with panels(path, title, columns=2) as (cuts, gains):
        _ccdf(cuts, result.multiplicity, "multiplicity, linked pairs")
        _ccdf(cuts, result.min_cut_of_linked, "minimum cut, linked pairs")
        _ccdf(cuts, result.min_cut, "minimum cut, all pairs")
        cuts.set(xlabel="Pathlets, or disjoint paths", ylabel="Share of pairs with at least so many")
        cuts.legend(loc="lower left", fontsize="small")
        gains_ms = result.detours.gain_percentiles_ms
        gains.plot(gains_ms, [result.detours.pairs_beaten * (100 - percent) for percent in range(len(gains_ms))])
        gains.set(xlabel="Gain of a detour (ms, one-way)", ylabel="Linked pairs that gain as much (%)")
        gains.set(xlim=(0, None), ylim=(0, None))


def plot_policies(path: Path, title: str, result: "PolicyDiversity") -> None:
    percents = list(dict.fromkeys(cell.added_percent for cell in result.cells))
    columns = min(len(percents), 2)
    with panels(path, title, columns=columns, rows=-(-len(percents) // columns)) as axes:
        for panel, percent in zip(axes, percents, strict=False):
            for cell in result.cells:
                if cell.added_percent == percent:
                    _ccdf(panel, cell.paths, cell.policy)
            panel.set(title=f"{percent:g}% of IXP peer links added", xlabel="Disjoint paths")
            panel.set(ylabel="Share of pairs with at least so many")
            if panel is not axes[0]:
                panel.sharex(axes[0])
                panel.sharey(axes[0])
        for spare in axes[len(percents) :]:
            spare.set_visible(False)
        axes[0].autoscale()
        axes[0].legend(loc="lower left", fontsize="small")


def plot_growth(path: Path, title: str, snapshots: Sequence["Snapshot"]) -> None:
    years = [s.day.year + (s.day.timetuple().tm_yday - 1) / 365.25 for s in snapshots]
    multiplicity, cuts = [s.diversity.multiplicity for s in snapshots], [s.diversity.min_cut for s in snapshots]
    measures: dict[str, dict[str, Sequence[float]]] = {
        "IXPs": {"": [s.stats.ixps for s in snapshots]},
        "Directed pathlets": {"": [s.stats.directed_pathlets for s in snapshots]},
        "Multiplicity": {"mean": [d.mean for d in multiplicity], "median": [d.median for d in multiplicity]},
        "Minimum cut": {"mean": [d.mean for d in cuts], "median": [d.median for d in cuts]},
    }
    with panels(path, title, columns=2, rows=2) as axes:
        for panel, (measure, lines) in zip(axes, measures.items(), strict=True):
            for label, values in lines.items():
                panel.plot(years, values, marker="o", label=label, clip_on=False)
            panel.set(xlabel="Year", ylabel=measure, ylim=(0, None), xlim=(int(years[0]) - 0.2, int(years[-1]) + 1))
            panel.locator_params(axis="x", integer=True, nbins=6)
            panel.ticklabel_format(useOffset=False)
            if len(lines) > 1:
                panel.legend()


def _ccdf(panel: "Axes", distribution: "Distribution", label: str) -> None:
    points = [(value, share) for value, share in distribution.ccdf if value > 0]
    if points:
        points.insert(0, (1, points[0][1]))
    marker = "." if len(points) < 12 else ""
    panel.step([value for value, _ in points], [share for _, share in points], where="pre", label=label, marker=marker)
    panel.set(xscale="log", yscale="log")
