"""Formats results as Markdown."""

from collections import Counter
from statistics import median

from results import BASELINE, RSS_FLOOR_KIB, STOPPED, Figure, Results

# Heading, metric, and the two "THREADS LIVE_BLOCKS" settings of the scaling probe to divide.
SCALINGS = [
    ("CPU per call, 10x live blocks", "cpu_ns_per_call", "1 500000", "1 50000"),
    ("CPU per call, 10x threads", "cpu_ns_per_call", "20 0", "2 0"),
    ("speed-up on 2 threads", "wall_ns_per_call", "1 0", "2 0"),
]


def cell(figure: Figure | None, digits: int = 2) -> str:
    return f"{figure.value:.{digits}f} ±{figure.spread:.{digits}f}" if figure else "n/a"


def table(title: str, rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    lines = [
        " | ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
        for row in [rows[0], rule, *rows[1:]]
    ]
    return f"## {title}\n\n" + "".join(f"| {line} |\n" for line in lines)


def ratio_table(
    results: Results,
    title: str,
    metric: str,
    unit: str,
    per_unit: float,
    means: dict[str, list[str]],
) -> str:
    others = [name for name in results.allocators if name != BASELINE]
    rows = [["workload", f"{BASELINE}, {unit}", *others]]
    for workload in results.workloads():
        absolute = median(results.values(metric, workload, BASELINE)) / per_unit
        ratios = [cell(Figure.of(results.ratios(metric, workload, name))) for name in others]
        rows.append([workload, f"{absolute:.0f}", *ratios])
    for label, workloads in means.items():
        if workloads:
            ratios = [cell(results.mean_ratio(metric, workloads, name)) for name in others]
            rows.append([f"**{label}**", "", *ratios])
    return table(f"{title}, as a ratio to {BASELINE}", rows)


def cost_table(results: Results) -> str:
    rows = [["allocator", "start-up µs added", "start-up KiB added", *(s[0] for s in SCALINGS)]]
    for name in results.allocators:
        row = [name]
        for metric in ("startup_us", "startup_kib"):
            ours, theirs = (results.values(metric, "brief", each) for each in (name, BASELINE))
            row.append(cell(Figure.of([a - b for a, b in zip(ours, theirs, strict=False)]), 0))
        for _, metric, *settings in SCALINGS:
            top, bottom = (results.values(metric, setting, name) for setting in settings)
            row.append(cell(Figure.of([a / b for a, b in zip(top, bottom, strict=False)])))
        rows.append(row)
    return table("Start-up and scaling", rows)


def bug_table(results: Results) -> str:
    kinds = [*STOPPED, "missed", "control failed"]
    rows = [["allocator", "caught", *kinds]]
    for name, outcomes in results.bugs.items():
        counts = Counter(outcomes.values())
        rows.append(
            [name, f"{results.stopped_percent(name):.0f}%", *(str(counts[k]) for k in kinds)]
        )
    return table(f"Bugs caught, of {len(results.bugs[BASELINE])} cases", rows)


def markdown(results: Results) -> str:
    parts = [f"{results.machine}. Median of {results.rounds} rounds ± half their range.\n"]
    if workloads := results.workloads():
        programs = [workload for workload in workloads if workload in results.programs]
        time_means = {"geometric mean": workloads, "real programs only": programs}
        rss_means = {f"geometric mean, over {RSS_FLOOR_KIB // 1024} MiB": results.big_workloads()}
        parts.append(ratio_table(results, "Time", "seconds", "ms", 0.001, time_means))
        parts.append(ratio_table(results, "Peak RSS", "peak_kib", "MiB", 1024, rss_means))
    if "startup_us" in results.samples:
        parts.append(cost_table(results))
    if results.bugs:
        parts.append(bug_table(results))
    if results.failures:
        parts.append("## Failures\n\n" + "".join(f"- {line}\n" for line in results.failures))
    return "\n".join(parts)
