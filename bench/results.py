"""What a run measured, how it is stored, and the ratios that follow from it."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import geometric_mean, median

FORMAT_VERSION = 1
BASELINE = "glibc"
RSS_FLOOR_KIB = 20 * 1024
STOPPED = ("aborted", "faulted", "defused")


@dataclass(frozen=True)
class Figure:
    """The median of the rounds, and half their range."""

    value: float
    spread: float

    @staticmethod
    def of(rounds: list[float]) -> "Figure | None":
        return Figure(median(rounds), (max(rounds) - min(rounds)) / 2) if rounds else None


@dataclass
class Results:
    machine: str
    rounds: int
    allocators: list[str]
    redoubt: list[str]  # which of the allocators are ours
    programs: list[str]  # which of the workloads are real programs
    # samples[metric][subject][allocator] holds one value per round.
    samples: dict[str, dict[str, dict[str, list[float]]]] = field(default_factory=dict)
    # bugs[allocator]["SCENARIO SIZE"] is one of STOPPED, "missed" or "control failed".
    bugs: dict[str, dict[str, str]] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    version: int = FORMAT_VERSION

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1) + "\n")

    @staticmethod
    def load(path: Path) -> "Results":
        stored = json.loads(path.read_text())
        if not isinstance(stored, dict) or stored.get("version") != FORMAT_VERSION:
            raise ValueError(f"{path} does not hold results of format {FORMAT_VERSION}")
        return Results(**stored)

    def add(self, metric: str, subject: str, allocator: str, value: float) -> None:
        by_allocator = self.samples.setdefault(metric, {}).setdefault(subject, {})
        by_allocator.setdefault(allocator, []).append(value)

    def values(self, metric: str, subject: str, allocator: str) -> list[float]:
        """Empty unless every round succeeded."""
        values = self.samples.get(metric, {}).get(subject, {}).get(allocator, [])
        return values if len(values) == self.rounds else []

    def workloads(self) -> list[str]:
        return [w for w in self.samples.get("seconds", {}) if self.values("seconds", w, BASELINE)]

    def big_workloads(self) -> list[str]:
        sizes = {w: median(self.values("peak_kib", w, BASELINE)) for w in self.workloads()}
        return [workload for workload, kib in sizes.items() if kib > RSS_FLOOR_KIB]

    def ratios(self, metric: str, workload: str, allocator: str) -> list[float]:
        """Each round against glibc in the same round, which cancels the machine's slow drift."""
        ours, theirs = (self.values(metric, workload, name) for name in (allocator, BASELINE))
        return [a / b for a, b in zip(ours, theirs, strict=False)]

    def mean_ratio(self, metric: str, workloads: list[str], allocator: str) -> Figure | None:
        """The geometric mean of the workloads' medians; the spread is that of the rounds' means."""
        table = [self.ratios(metric, workload, allocator) for workload in workloads]
        if not table or not all(table):
            return None
        means = [geometric_mean(column) for column in zip(*table, strict=True)]
        return Figure(geometric_mean(map(median, table)), (max(means) - min(means)) / 2)

    def stopped_percent(self, allocator: str) -> float:
        outcomes = self.bugs[allocator].values()
        return 100 * sum(outcome in STOPPED for outcome in outcomes) / len(outcomes)
