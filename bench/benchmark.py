"""Compares Redoubt's time, memory and bugs caught with other allocators' (see bench/README.md)."""

import argparse
import os
import platform
import re
import sys
from functools import partial
from pathlib import Path

from ceilings import excesses
from counts import Counts, countable_workloads
from measurements import Bench, listing
from programs import PROGRAMS
from report import markdown
from results import AGREEMENT, Results
from rounds import LEAST_ROUNDS, MOST_ROUNDS, Step, attempt, run_rounds, show_progress
from runner import GLIBC, PRESETS, Allocator, RunError

PARTS = ["workloads", "probes", "habits", "pairs", "counts", "bugs"]
# The defences that no preset has: a library, and its options.
EXTRAS = {
    "bounds": ("libredoubt-bounds.so", "preset=default"),
    "sweep": ("libredoubt.so", "preset=default,sweep=1"),
    "all": ("libredoubt-bounds.so", "preset=strict,sweep=1"),
}
DEBIAN_PEERS = {
    "jemalloc": "{machine}-linux-gnu/libjemalloc.so.2",
    "tcmalloc": "{machine}-linux-gnu/libtcmalloc_minimal.so.4",
    "mimalloc": "{machine}-linux-gnu/libmimalloc.so.2",
    "scudo": "llvm-*/lib/clang/*/lib/linux/libclang_rt.scudo_standalone-{machine}.so",
}


def named(text: str) -> tuple[str, str]:
    if not (match := re.fullmatch(r"([\w.+-]+)=(.+)", text)):
        raise argparse.ArgumentTypeError(
            "expected NAME=VALUE, with a name of letters, digits, _.+-"
        )
    return match[1], match[2]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    add = parser.add_argument
    names = partial(add, type=lambda text: text.split(","), metavar="NAME,...")
    pair = partial(add, type=named, action="append", default=[])
    add("--quick", action="store_true", help="short for -a fast,default --parts workloads")
    everything = ",".join([*PRESETS, *EXTRAS, *DEBIAN_PEERS])
    names("-a", "--allocators", help=f"beside glibc (default: {everything})")
    names("-w", "--workloads", help="only these, and by default no other part (see --list)")
    names("--parts", help=f"default: {','.join(PARTS)}; counts includes pairs")
    add(
        "-r",
        "--rounds",
        type=int,
        metavar="N",
        help=f"exactly N (default: {LEAST_ROUNDS} to {MOST_ROUNDS}, until the odd and the even"
        f" rounds agree within {AGREEMENT:.0%}%)",
    )
    pair("--peer", metavar="NAME=LIB", help="add the allocator in the shared library LIB")
    pair("--variant", metavar="NAME=OPTIONS", help="add Redoubt with these REDOUBT_OPTIONS")
    add("--output", type=Path, metavar="FOLDER", help="default: results/ in the build folder")
    add("--load", type=Path, metavar="JSON", help="report on saved results instead of measuring")
    add("--ceilings", type=Path, metavar="TOML", help="fail if a pair's count passes its ceiling")
    add("--list", action="store_true", help="name the workloads")
    add("--build", type=Path, required=True, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.rounds is not None and arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    return arguments


def choose(kind: str, chosen: list[str] | None, known: list[str]) -> list[str]:
    for name in chosen or []:
        if name not in known:
            raise ValueError(f"unknown {kind} '{name}'; choose from {', '.join(known)}")
    return [name for name in known if not chosen or name in chosen]


def debian_peer(name: str) -> Allocator:
    pattern = DEBIAN_PEERS[name].format(machine=platform.machine())
    if not (found := sorted(Path("/usr/lib").glob(pattern))):
        raise ValueError(f"no /usr/lib/{pattern}: leave {name} out with -a, or give it as a --peer")
    return Allocator(name, str(found[-1]))


def choose_allocators(arguments: argparse.Namespace) -> list[Allocator]:
    library = str((arguments.build / "libredoubt.so").resolve())
    wanted = arguments.allocators or (["fast", "default"] if arguments.quick else None)
    names = choose("allocator", wanted, [GLIBC.name, *PRESETS, *EXTRAS, *DEBIAN_PEERS])
    allocators = [
        GLIBC,
        *(Allocator(name, library, f"preset={name}") for name in names if name in PRESETS),
        *(
            Allocator(name, str((arguments.build / file).resolve()), options)
            for name, (file, options) in EXTRAS.items()
            if name in names
        ),
        *(Allocator(name, library, options) for name, options in arguments.variant),
        *(debian_peer(name) for name in names if name in DEBIAN_PEERS),
        *(Allocator(name, str(Path(path).resolve(strict=True))) for name, path in arguments.peer),
    ]
    if len({allocator.name for allocator in allocators}) < len(allocators):
        raise ValueError("two allocators have the same name")
    return allocators


def describe_machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"Linux {platform.release().partition('-')[0]}, {os.confstr('CS_GNU_LIBC_VERSION')}"
    )


def measure(arguments: argparse.Namespace, tools: Path, known_workloads: list[str]) -> Results:
    workloads = choose("workload", arguments.workloads, known_workloads)
    only_workloads = ["workloads"] if arguments.quick or arguments.workloads else None
    parts = choose("part", arguments.parts or only_workloads, PARTS)
    countable = countable_workloads(tools) if "counts" in parts else []
    counted = [name for name in workloads if name in countable]
    if countable and not counted and "workloads" not in parts:
        raise ValueError(f"only these workloads can be counted: {', '.join(countable)}")
    allocators = choose_allocators(arguments)
    results = Results(
        machine=describe_machine(),
        rounds=0,
        allocators=[allocator.name for allocator in allocators],
        redoubt=[allocator.name for allocator in allocators if allocator.options],
        programs=list(PROGRAMS),
    )
    bench = Bench(tools, allocators, results)
    bench.check_preloads()
    steps: dict[str, Step] = {}
    if "workloads" in parts:
        steps |= {name: partial(bench.workload, name) for name in workloads}
    if "probes" in parts:
        steps |= bench.probes()
    if steps:
        run_rounds(results, steps, allocators, arguments.rounds)
    if "habits" in parts:
        for allocator in allocators:
            if allocator is GLIBC or allocator.options:
                show_progress(f"habits under {allocator.name}")
                attempt(results, "habits", bench.habits, allocator)
    if "pairs" in parts or "counts" in parts:
        Counts(tools, allocators, results).run(counted)
    if "bugs" in parts:
        for allocator in allocators:
            show_progress(f"misuse scenarios under {allocator.name}")
            attempt(results, "misuse scenarios", bench.bugs, allocator)
    show_progress("")
    return results


def publish(results: Results, folder: Path) -> None:
    text = markdown(results)
    print(text)
    paths = [folder / "results.json", folder / "results.md"]
    results.save(paths[0])
    paths[1].write_text(text)
    if results.bugs and results.workloads():
        from chart import draw  # matplotlib is slow to load, and --help must work without it

        paths += [folder / "chart.svg", folder / "chart.png"]
        draw(results, paths[2:])
    print(f"Saved in {folder}: {', '.join(path.name for path in paths)}", file=sys.stderr)


def main() -> None:
    arguments = parse_arguments()
    tools = arguments.build.resolve() / "bench"
    folder = arguments.output or arguments.build / "results"
    try:
        workloads = listing(tools / "bench_workloads") + list(PROGRAMS)
        if arguments.list:
            print("\n".join(workloads))
            return
        folder.mkdir(parents=True, exist_ok=True)
        saved = arguments.load
        results = Results.load(saved) if saved else measure(arguments, tools, workloads)
        publish(results, folder)
        if arguments.ceilings and (lines := list(excesses(results, arguments.ceilings))):
            sys.exit("\n".join(f"bench/run: {line}" for line in lines))
    except (RunError, ValueError, OSError) as error:
        sys.exit(f"bench/run: {error}")
    except KeyboardInterrupt:
        sys.exit("\nbench/run: interrupted")
    if results.failures:
        sys.exit("bench/run: some runs failed")


if __name__ == "__main__":
    main()
