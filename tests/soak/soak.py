"""Runs real suites and servers on Redoubt and on glibc, and demands the same results.

The broad part gives small jobs to several hundred programs. The churn part instead checks that RSS
and the number of mappings level off.
"""

import argparse
import sys
import time
from pathlib import Path
from statistics import median

import broad
from compare import Comparison
from runner import PRESETS, RunError
from software import SOFTWARE

PARTS = [*SOFTWARE, "broad", "churn"]
LEAST_CHURN_SECONDS = 60
# Column of churn's output, and the growth allowed: a fraction of the level, plus a constant.
LEVELS = {"RSS, KiB": (0, 0.03, 1024), "mappings": (1, 0.03, 4)}


def check_levels(samples: list[list[int]]) -> None:
    """The first third of the run is warm-up. The last must not lie above the middle one."""
    third = len(samples) // 3
    if third < 3:
        raise RunError(f"{len(samples)} cycles are too few to judge; raise --churn-seconds")
    for name, (column, fraction, constant) in LEVELS.items():
        values = [sample[column] for sample in samples]
        thirds = (values[:third], values[third:-third], values[-third:])
        first, middle, last = (median(part) for part in thirds)
        print(f"  {name} by thirds of {len(samples)} cycles: {first:.0f} {middle:.0f} {last:.0f}")
        if last > middle * (1 + fraction) + constant:
            raise RunError(f"still growing: {name}")


def churn(comparison: Comparison, program: Path, seconds: int) -> None:
    for preset in comparison.presets:
        with comparison.on_redoubt(preset, program.name) as runner:
            lines = runner.run(program, str(seconds)).splitlines()
        check_levels([list(map(int, line.split())) for line in lines])


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="ci/soak", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"default: {' '.join(PARTS)}")
    presets = [*PRESETS, "all"]
    add("--preset", action="append", choices=presets, help="repeatable; default, or all in broad")
    add("--bounds", action="store_true", help="with checked copies: libredoubt-bounds.so")
    add("--sweep", action="store_true", help="with sweep=1")
    add("--only", metavar="PROGRAM,...", help="run only these programs' jobs in the broad part")
    add("--churn-seconds", type=int, default=600, metavar="N", help="for each preset; default: 600")
    add("--list", action="store_true", help="name the chosen parts instead of running them")
    add("--broad-packages", action="store_true", help=argparse.SUPPRESS)
    add("--build", type=Path, required=True, help=argparse.SUPPRESS)
    arguments = parser.parse_intermixed_args()
    if unknown := [part for part in arguments.parts if part not in PARTS]:
        parser.error(f"unknown part '{unknown[0]}'; choose from {', '.join(PARTS)}")
    if arguments.churn_seconds < LEAST_CHURN_SECONDS:
        parser.error(f"--churn-seconds must be at least {LEAST_CHURN_SECONDS}")
    try:
        arguments.jobs = broad.choose(arguments.only.split(",") if arguments.only else [])
    except RunError as error:
        parser.error(str(error))
    return arguments


def main() -> None:
    arguments = parse_arguments()
    parts, presets = arguments.parts or PARTS, arguments.preset or ["default"]
    if arguments.only and not arguments.parts:
        parts = ["broad"]
    if arguments.broad_packages:
        print(*broad.packages(arguments.jobs))
        return
    if arguments.list:
        print("\n".join(parts))
        return
    build = arguments.build.resolve()
    extra = ",sweep=1" if arguments.sweep else ""
    comparison = Comparison(
        library=build / ("libredoubt-bounds.so" if arguments.bounds else "libredoubt.so"),
        witness=build / "witness.so",
        presets=[name + extra for name in (PRESETS if "all" in presets else presets)],
        timeout_seconds=1800 + arguments.churn_seconds,
    )
    failed = []
    for part in parts:
        print(part, flush=True)
        start = time.monotonic()
        try:
            if part == "churn":
                churn(comparison, build / "churn", arguments.churn_seconds)
            elif part == "broad":
                chosen = comparison.presets if arguments.preset else [n + extra for n in PRESETS]
                broad.check(arguments.jobs, comparison.library, chosen)
            else:
                comparison.check(SOFTWARE[part])
            print(f"  passed in {time.monotonic() - start:.0f} s", flush=True)
        except (RunError, OSError) as error:
            print(f"  FAILED: {error}", flush=True)
            failed.append(part)
    if failed:
        sys.exit(f"ci/soak: failed: {' '.join(failed)}")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("ci/soak: interrupted")
