"""Each study's result as a table."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from testbed.cli.terminal import print_table, say

if TYPE_CHECKING:
    from analysis.studies.coverage import Coverage
    from analysis.studies.diversity import Diversity
    from analysis.studies.growth import Snapshot
    from analysis.studies.policies import PolicyDiversity

_COVERAGE_ROWS = (*range(1, 11), 15, 20, 30, 50, 100, 200, 500)


def show_coverage(title: str, result: "Coverage") -> None:
    total, with_customers = result.total_addresses, result.steps[0].addresses_with_customers is not None
    rows = [
        [str(step.ixps), step.name, f"{step.members:,}", f"{step.addresses:,}", f"{step.addresses / total:.1%}"]
        + [
            f"{count / total:.1%}"
            for count in (step.addresses_with_customers, step.addresses_if_chosen_for_customers)
            if count is not None
        ]
        for step in result.steps
        if step.ixps in (*_COVERAGE_ROWS, len(result.steps))
    ]
    headings = [">IXPs", "Last added", ">Members", ">Addresses", ">Share"]
    if with_customers:
        headings += [">With customers", ">If chosen for that"]
    print_table(headings, rows, title)
    say(f"Shares are of the {total:,} addresses in the table.")
    if not with_customers:
        say("--relationships adds the members' direct customers.")


def show_diversity(title: str, result: "Diversity") -> None:
    measures = {
        "Multiplicity, linked pairs": result.multiplicity,
        "Minimum cut, linked pairs": result.min_cut_of_linked,
        "Minimum cut, all pairs": result.min_cut,
    }
    rows = [
        [label, f"{d.count:,}", f"{d.mean:,.1f}", f"{d.median:,g}", f"{d.p90:,.0f}", f"{d.max:,}"]
        for label, d in measures.items()
    ]
    print_table(["", ">Pairs", ">Mean", ">Median", ">90th percentile", ">Most"], rows, title)
    detours = result.detours
    say(f"The median linked pair has {result.median_ratio:.1f} times as many disjoint paths as pathlets.")
    say(
        f"A detour through one anchor beats {detours.pathlets_beaten:.1%} of pathlets. For {detours.pairs_beaten:.1%} "
        f"of linked pairs it beats the fastest, by a median of {detours.median_gain_ms:.1f} ms one-way."
    )


def show_policies(title: str, result: "PolicyDiversity") -> None:
    rows: dict[str, list[str]] = {}
    for cell in result.cells:
        mean = " to ".join(dict.fromkeys((f"{cell.paths.mean:.1f}", f"{cell.mean_upper_bound:.1f}")))
        rows.setdefault(cell.policy, [cell.policy]).append(f"{mean} / {cell.paths.median:g}")
    percents = dict.fromkeys(cell.added_percent for cell in result.cells)
    print_table(["Policy", *(f">+{percent:g}%" for percent in percents)], rows.values(), title)
    say(
        f"Mean / median of the disjoint paths between {result.pairs:,} pairs, among {result.ases:,} ASes with "
        f"{result.links:,} links. +100% adds {result.possible_peer_links:,} peer links."
    )
    if (exact := min(cell.exact_share for cell in result.cells)) < 1:
        say(f"With Steps is exact for {int(1000 * exact) / 10}% of pairs or more. A range ends at an upper bound.")


def show_growth(title: str, snapshots: Sequence["Snapshot"]) -> None:
    rows = [
        [
            s.day.isoformat(),
            f"{s.stats.ixps:,}",
            f"{s.stats.members:,}",
            f"{s.stats.directed_pathlets:,}",
            f"{s.stats.addresses_covered:,}",
            f"{s.diversity.multiplicity.mean:.1f} / {s.diversity.multiplicity.median:g}",
            f"{s.diversity.min_cut.mean:.1f} / {s.diversity.min_cut.median:g}",
            f"{s.stats.mean_path_length:.2f}",
        ]
        for s in snapshots
    ]
    headings = ["Date", ">IXPs", ">Members", ">Directed pathlets", ">Addresses", ">Multiplicity", ">Min. cut", ">Hops"]
    print_table(headings, rows, title)
    say("Multiplicity and minimum cut are mean / median. Hops is the mean shortest path.")
