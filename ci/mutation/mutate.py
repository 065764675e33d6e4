"""Plants bugs one at a time in a copy of the project, and prints what catches each.

Fails unless proofs catch every bug in src/pure, exploring catches every race and memory order,
fuzzing catches 90%, and, with all four methods, nothing escapes. With --random or --blind it only
reports.
"""

import argparse
import math
import statistics
import sys
from collections.abc import Callable
from fnmatch import fnmatch
from pathlib import Path

from methods import Bench
from mutants import ROOT, Mutant, MutationError, load_mutants
from random_mutants import draw_mutants

METHODS = ("proofs", "exploring", "fuzzing", "tests")
LEAST_PERCENTS = {"proofs": 100, "exploring": 100, "fuzzing": 90}
# A share means little if the list can shrink unseen.
LEAST_BUGS = 278

Catches = dict[str, str | None]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="ci/mutate", description=__doc__)
    add = parser.add_argument
    add("patterns", nargs="*", metavar="PATTERN", help="bugs by name or file, such as 'race-*'")
    add("--method", action="append", choices=METHODS, help="only this one; may be repeated")
    add("--seconds", type=int, default=30, help="of search by each target when the corpus misses")
    add("--keep", action="store_true", help="add to corpus/ the inputs by which a search catches")
    add("--watch", action="store_true", help="show each edit, and the input that fuzzing finds")
    add("--random", type=int, metavar="N", help="plant N random changes to the heap instead")
    add("--seed", type=int, default=1, help="of --random (default: 1)")
    add("--blind", action="store_true", help="time the search for each bug from an empty corpus")
    add("--list", action="store_true", help="name the bugs, and run nothing")
    add("--verify", action="store_true", help="check that each edit still applies, and run nothing")
    add("--work", type=Path, required=True, help=argparse.SUPPRESS)
    return parser.parse_args()


def select(mutants: list[Mutant], patterns: list[str]) -> list[Mutant]:
    def matches(mutant: Mutant, pattern: str) -> bool:
        return fnmatch(mutant.name, pattern) or fnmatch(mutant.file, pattern)

    for pattern in patterns:
        if not any(matches(mutant, pattern) for mutant in mutants):
            raise MutationError(f"no bug matches {pattern!r}; see --list")
    return [m for m in mutants if any(matches(m, pattern) for pattern in patterns or ["*"])]


def verify(mutants: list[Mutant]) -> None:
    stale = []
    for mutant in mutants:
        try:
            mutant.applied_to(ROOT)
        except MutationError as error:
            stale.append(str(error))
    if stale:
        raise MutationError("\n".join(["update ci/mutation/mutants.toml:", *stale]))


def check_baseline(bench: Bench, mutants: list[Mutant], methods: list[str]) -> None:
    """A method that fails with no bug planted would seem to catch them all."""
    one_by_file = {mutant.file: mutant for mutant in mutants}.values()
    if (
        ("proofs" in methods and any(bench.proofs(mutant) for mutant in one_by_file))
        or ("exploring" in methods and bench.exploring())
        or ("fuzzing" in methods and bench.replaying())
        or ("tests" in methods and bench.tests())
    ):
        raise MutationError(f"the project fails with no bug planted; see {bench.work}/last.log")


def try_mutant(bench: Bench, mutant: Mutant, methods: list[str]) -> Catches:
    runs = {
        "proofs": lambda: bench.proofs(mutant),
        "exploring": bench.exploring,
        "fuzzing": lambda: bench.replaying(mutant) or bench.searching(),
        "tests": bench.tests,
    }
    catches: Catches = {}
    with bench.planted(mutant):
        for method in methods:
            # The tests take the longest, and have only to catch what the other methods miss.
            if applies(method, mutant) and not (method == "tests" and any(catches.values())):
                catches[method] = runs[method]()
    return catches


def print_row(name: str, cells: list[str]) -> None:
    print((f"{name:44}" + "".join(f"{cell:26}" for cell in cells)).rstrip(), flush=True)


def applies(method: str, mutant: Mutant) -> bool:
    return {"proofs": mutant.is_pure, "exploring": mutant.is_explored}.get(method, True)


def describe(catches: Catches, method: str) -> str:
    return catches.get(method, "-") or "MISSED"


def summarise(results: dict[Mutant, Catches], methods: list[str]) -> bool:
    is_enough = len(methods) < len(METHODS) or all(any(c.values()) for c in results.values())
    for method in methods:
        tried = [catches for catches in results.values() if method in catches]
        caught = sum(catches[method] is not None for catches in tried)
        print(f"{method} caught {caught} of {len(tried)}")
        is_enough &= 100 * caught >= LEAST_PERCENTS.get(method, 0) * len(tried)
    return is_enough


def run_chosen(bench: Bench, mutants: list[Mutant], methods: list[str], keeps: bool) -> bool:
    print_row("bug", methods)
    results = {}
    for mutant in mutants:
        catches = results[mutant] = try_mutant(bench, mutant, methods)
        print_row(mutant.name, [describe(catches, method) for method in methods])
        if keeps and (catch := catches.get("fuzzing")) and catch.endswith(" search"):
            bench.keep_finding(catch, mutant.name)
    return summarise(results, methods)


def watch(bench: Bench, mutant: Mutant) -> bool:
    print(f"planting {mutant.name} in a copy of {mutant.file}\n- {mutant.old}\n+ {mutant.new}")
    print("building, replaying the corpus, and then searching", flush=True)
    with bench.planted(mutant):
        catch = bench.replaying(mutant) or bench.searching()
    if catch is None:
        print(f"{mutant.name}: MISSED")
        return False
    target = catch.split()[0]
    print(bench.finding(target), flush=True)
    bench.expect_innocent(target)
    print(f"{mutant.name}: caught by the {catch}; without the bug, that input passes")
    return True


def run_random(bench: Bench, mutants: list[Mutant], methods: list[str]) -> None:
    """The cheapest check goes first, and the first catch is enough."""
    checks: list[tuple[str, Callable[[], str | None]]] = [
        ("fuzzing", bench.replaying),
        ("fuzzing", bench.searching),
        ("tests", bench.tests),
        ("exploring", bench.exploring),
    ]
    catchers = []
    for mutant in mutants:
        with bench.planted(mutant):
            tries = ((method, check()) for method, check in checks if method in methods)
            method, catch = next((pair for pair in tries if pair[1]), ("SURVIVED", ""))
        catchers.append(method)
        print_row(mutant.name, [method, catch or ""])
    counts = ", ".join(f"{catchers.count(method)} by {method}" for method in methods)
    print(f"caught {len(mutants) - catchers.count('SURVIVED')} of {len(mutants)}: {counts}")


def run_blind(bench: Bench, mutants: list[Mutant]) -> None:
    times = []
    for mutant in mutants:
        with bench.planted(mutant):
            seconds = bench.seconds_to_find()
        times.append(math.inf if seconds is None else seconds)
        print_row(mutant.name, ["MISSED" if seconds is None else f"{seconds:.1f} s"])
    found = len(times) - times.count(math.inf)
    median = statistics.median(times)
    shown = f"over {bench.fuzz_seconds}" if math.isinf(median) else f"{median:.1f}"
    print(f"found {found} of {len(times)}; the median time is {shown} s")


def main() -> int:
    arguments = parse_arguments()
    is_random = arguments.random is not None
    if is_random and arguments.random < 1:
        raise MutationError("--random takes a number from 1 up")
    known = draw_mutants(arguments.random, arguments.seed) if is_random else load_mutants()
    mutants = select(known, arguments.patterns)
    if arguments.list:
        for mutant in mutants:
            print_row(mutant.name, [mutant.file])
        return 0
    verify(mutants)
    if arguments.verify:
        if not is_random and len(known) < LEAST_BUGS:
            raise MutationError(f"mutants.toml has {len(known)} bugs, not {LEAST_BUGS} or more")
        print(f"all {len(mutants)} edits apply")
        return 0
    methods = [method for method in METHODS if method in (arguments.method or METHODS)]
    if arguments.blind:
        methods = ["fuzzing"]
    elif is_random:
        methods = [method for method in methods if method != "proofs"]
    bench = Bench(arguments.work.resolve(), arguments.seconds)
    bench.copy_project()
    if arguments.watch:
        return 0 if all(watch(bench, mutant) for mutant in mutants) else 1
    check_baseline(bench, mutants, methods)
    if arguments.blind:
        run_blind(bench, mutants)
    elif is_random:
        run_random(bench, mutants, methods)
    elif not run_chosen(bench, mutants, methods, arguments.keep):
        return 1
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except MutationError as error:
        print(f"mutate: {error}", file=sys.stderr)
        sys.exit(2)
