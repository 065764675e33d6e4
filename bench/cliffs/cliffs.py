"""Looks for habits that cost Redoubt many times what they cost glibc (see bench/README.md)."""

import argparse
import itertools
import random
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

KIB, MIB = 1 << 10, 1 << 20
SIZES = [16, 200, 1000, 4000, 12000, 40000, 120000, 800000, 4 * MIB, 20 * MIB, 64 * MIB]
FILLS = ["untouched", "zeros", "front", "back", "whole"]
LIFETIMES = ["at-once", "queue", "stack", "spike"]
SIZINGS = ["fixed", "varied", "grown", "shrunk"]
THREADS = [1, 4, 64]
MOST_BYTES_IN_ONE_BLOCK_EACH = 80 * MIB
# Below this a peak is mostly fixed costs.
LEAST_PEAK_KIB = 16 * KIB
WORST, RETRIES = 10, 2


@dataclass(frozen=True)
class Cost:
    nanoseconds: float
    peak_kib: float

    def least(self, other: "Cost") -> "Cost":
        return Cost(min(self.nanoseconds, other.nanoseconds), min(self.peak_kib, other.peak_kib))


@dataclass
class Finding:
    habit: str
    glibc: Cost
    ours: Cost

    def time_ratio(self, cost: Cost | None = None) -> float:
        return (cost or self.ours).nanoseconds / self.glibc.nanoseconds

    def peak_ratio(self) -> float:
        return self.ours.peak_kib / max(self.glibc.peak_kib, LEAST_PEAK_KIB)


@dataclass(frozen=True)
class Stage:
    tools: Path
    library: Path
    options: str

    def cost(self, habit: str, library: Path | None, tries: int = 1) -> Cost:
        environment = {"LD_PRELOAD": str(library or ""), "REDOUBT_OPTIONS": self.options}
        command = [str(self.tools / "bench_habit"), *habit.split()]
        run = subprocess.run(command, env=environment, capture_output=True, text=True)
        if run.returncode != 0 or run.stderr:
            sys.exit(f"bench/cliffs/run: '{habit}' on {library or 'glibc'}: {run.stderr.strip()}")
        cost = Cost(*map(float, run.stdout.split()))
        return cost if tries == 1 else cost.least(self.cost(habit, library, tries - 1))

    def finding(self, habit: str, tries: int = 1) -> Finding:
        return Finding(habit, self.cost(habit, None, tries), self.cost(habit, self.library, tries))

    def floor(self, habit: str) -> Cost:
        wiping, purging = (self.tools / f"libbench_floor_{way}.so" for way in ("0", "1"))
        return self.cost(habit, wiping, RETRIES).least(self.cost(habit, purging, RETRIES))

    def worst(self, findings: list[Finding], ratio: Callable[[Finding], float]) -> list[Finding]:
        """One run's noise would decide the order, so the candidates are measured again."""
        candidates = sorted(findings, key=ratio, reverse=True)[: WORST * 3 // 2]
        again = [self.finding(finding.habit, RETRIES) for finding in candidates]
        return sorted(again, key=ratio, reverse=True)[:WORST]


def all_habits() -> list[str]:
    return [
        f"{size} {fill} {lifetime} {sizing} {threads}"
        for size, fill, lifetime, sizing, threads in itertools.product(
            SIZES, FILLS, LIFETIMES, SIZINGS, THREADS
        )
        if size * threads <= MOST_BYTES_IN_ONE_BLOCK_EACH
    ]


def report(stage: Stage, findings: list[Finding]) -> None:
    print("| habit | glibc, ns | time | floor |\n|---|--:|--:|--:|")
    for finding in stage.worst(findings, Finding.time_ratio):
        floor = finding.time_ratio(stage.floor(finding.habit))
        print(
            f"| `{finding.habit}` | {finding.glibc.nanoseconds:,.0f} "
            f"| {finding.time_ratio():.1f} | {floor:.1f} |"
        )
    print("\n| habit | glibc, MiB | Redoubt, MiB | peak RSS |\n|---|--:|--:|--:|")
    for finding in stage.worst(findings, Finding.peak_ratio):
        print(
            f"| `{finding.habit}` | {finding.glibc.peak_kib / KIB:.0f} "
            f"| {finding.ours.peak_kib / KIB:.0f} | {finding.peak_ratio():.1f} |"
        )


def main() -> None:
    habits = all_habits()
    parser = argparse.ArgumentParser(prog="bench/cliffs/run", description=__doc__)
    add = parser.add_argument
    add("habits", nargs="*", metavar="HABIT", help="only these, such as '4000 zeros queue fixed 1'")
    add("-n", "--sample", type=int, default=200, help=f"how many of the {len(habits)} to try")
    add("--seed", type=int, default=0, help="chooses the sample")
    add("-o", "--options", default="", help="Redoubt's, such as preset=fast")
    add("--library", type=Path, help="another allocator, in Redoubt's place")
    add("--build", type=Path, required=True, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if not 1 <= arguments.sample <= len(habits):
        parser.error(f"--sample must be from 1 to {len(habits)}")
    library = arguments.library or arguments.build / "libredoubt.so"
    stage = Stage(arguments.build.resolve() / "bench", library.resolve(), arguments.options)
    chosen = arguments.habits or random.Random(arguments.seed).sample(habits, arguments.sample)
    report(stage, [stage.finding(habit) for habit in chosen])


if __name__ == "__main__":
    main()
