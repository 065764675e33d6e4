"""The four ways to catch a bug. Each says how it did, or gives None if the tree passes."""

import json
import os
import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from mutants import ROOT, Mutant, MutationError

# The short corpus goes before the long one, and the target with a build of its own goes last.
TARGETS = ("misuse", "sequence", "addresses", "bounds", "options", "threads")
SEARCHING_TARGETS = ("sequence", "misuse", "threads")
BLIND_TARGETS = ("misuse", "sequence")
REPLAY = "-runs=0"
HANG_SECONDS = 20
TEST_HANG_SECONDS = 300
# Without AddressSanitizer and UBSan the targets build and run faster, and can only catch less.
# At -O0 the memory model would be called for every local variable.
FUZZ_OPTIONS = (
    "-DREDOUBT_FUZZ=ON",
    "-DCMAKE_C_COMPILER=clang",
    "-DCMAKE_BUILD_TYPE=None",
    "-DCMAKE_C_FLAGS=-O1",
    "-DFUZZ_CHECKS=-DREDOUBT_CHECKED",
)


@dataclass(frozen=True)
class Bench:
    """A copy of the project to plant bugs in, with its builds."""

    work: Path
    fuzz_seconds: int

    @property
    def tree(self) -> Path:
        return self.work / "tree"

    @property
    def found(self) -> Path:
        """The input on which a fuzzer last failed."""
        return self.work / "found"

    def copy_project(self) -> None:
        """Leaves unchanged files alone, so that the builds of an earlier run still serve."""
        sources = {
            path.relative_to(ROOT)
            for top in ROOT.iterdir()
            if not top.name.startswith((".", "build")) and not self.work.is_relative_to(top)
            for path in (top.rglob("*") if top.is_dir() else [top])
            if path.is_file()
        }
        for path in list(self.tree.rglob("*")):
            if path.is_file() and path.relative_to(self.tree) not in sources:
                path.unlink()
        for name in sources:
            copy = self.tree / name
            if not copy.exists() or copy.read_bytes() != (ROOT / name).read_bytes():
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(ROOT / name, copy)

    @contextmanager
    def planted(self, mutant: Mutant) -> Iterator[None]:
        path = self.tree / mutant.file
        original = path.read_text()
        path.write_text(mutant.applied_to(self.tree))
        try:
            yield
        finally:
            path.write_text(original)

    def run(self, *command: str | Path) -> int:
        environment = os.environ | {"REDOUBT_BUILD_ROOT": str(self.work)}
        # To name a crash's frames takes longer than to find it. Races are suppressed by name.
        if command[0] != "fuzz/fuzz/fuzz_threads":
            environment["UBSAN_OPTIONS"] = "symbolize=0"
        with (self.work / "last.log").open("w") as log:
            return subprocess.call(
                command, cwd=self.work, env=environment, stdout=log, stderr=subprocess.STDOUT
            )

    def build(self, name: str, options: tuple[str, ...], target: str) -> None:
        is_configured = (self.work / name / "build.ninja").exists()
        if not is_configured:
            self.run("cmake", "-G", "Ninja", "-S", self.tree, "-B", name, *options)
        if self.run("cmake", "--build", name, "--target", target) != 0:
            raise MutationError(f"the build failed; see {self.work}/last.log")

    def run_fuzzer(self, target: str, limit: str, *corpora: Path) -> int:
        grown = self.work / "grown"
        shutil.rmtree(grown, ignore_errors=True)
        grown.mkdir()
        self.found.unlink(missing_ok=True)
        flags = (limit, "-seed=1", f"-timeout={HANG_SECONDS}", "-exact_artifact_path=found")
        # A replay takes inputs whole, and has no use for the costly ranking of them.
        shape = "-entropic=0" if limit == REPLAY else "-max_len=1600"
        return self.run(f"fuzz/fuzz/fuzz_{target}", *flags, shape, grown, *corpora)

    def fuzzer_fails(self, target: str, limit: str, inputs: Path) -> bool:
        self.build("fuzz", FUZZ_OPTIONS, f"fuzz_{target}")
        return self.run_fuzzer(target, limit, inputs) != 0

    def seconds_to_find(self) -> float | None:
        """From an empty corpus, by whichever of the two targets on fibres is first."""
        best: float | None = None
        for target in BLIND_TARGETS:
            self.build("fuzz", FUZZ_OPTIONS, f"fuzz_{target}")
            limit = self.fuzz_seconds if best is None else int(best) + 1
            start = time.monotonic()
            if self.run_fuzzer(target, f"-max_total_time={limit}") != 0:
                best = min(time.monotonic() - start, best or float("inf"))
        return best

    def proofs(self, mutant: Mutant) -> str | None:
        if not mutant.is_pure:
            return None
        status = self.run(self.tree / "ci/prove", self.tree / mutant.file)
        if status > 1:
            raise MutationError(f"ci/prove could not run; see {self.work}/last.log")
        return "caught" if status == 1 else None

    def exploring(self) -> str | None:
        status = self.run(self.tree / "ci/explore")
        if status > 1:
            raise MutationError(f"ci/explore could not run; see {self.work}/last.log")
        failure = re.search(r"explore: (\S+) fails", (self.work / "last.log").read_text())
        return failure[1] if failure else None

    def input_fails(self, target: str, path: Path) -> bool:
        self.build("fuzz", FUZZ_OPTIONS, f"fuzz_{target}")
        return self.run(f"fuzz/fuzz/fuzz_{target}", f"-timeout={HANG_SECONDS}", path) != 0

    def catchers(self) -> dict[str, str]:
        """For each bug, the input of the corpus that last caught it, as TARGET/FILE."""
        path = self.work / "catchers.json"
        return dict(json.loads(path.read_text())) if path.exists() else {}

    def note_catcher(self, name: str, target: str) -> None:
        found = self.found.read_bytes() if self.found.exists() else None
        for path in (self.tree / "corpus" / target).iterdir():
            if path.read_bytes() == found:
                catchers = self.catchers() | {name: f"{target}/{path.name}"}
                (self.work / "catchers.json").write_text(json.dumps(catchers))

    def likely_inputs(self, target: str) -> Path:
        """A folder of those that have a name of their own, or that have caught some bug."""
        folder, catchers = self.work / "likely", self.catchers().values()
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for path in (self.tree / "corpus" / target).iterdir():
            if f"{target}/{path.name}" in catchers or not re.fullmatch("[0-9a-f]{40}", path.name):
                shutil.copy(path, folder)
        return folder

    def replaying(self, mutant: Mutant | None = None) -> str | None:
        """Tries first the inputs that are known to catch the bug, which spares most of the time."""
        name, corpus = mutant.name if mutant else "", self.tree / "corpus"
        for path in (corpus / self.catchers().get(name, ""), *corpus.glob(f"*/catches-{name}")):
            if path.is_file() and self.input_fails(path.parent.name, path):
                shutil.copy(path, self.found)
                return f"{path.parent.name} corpus"
        first = "threads" if mutant and mutant.is_explored else name.partition("-")[0]
        targets = sorted(TARGETS, key=lambda target: target != first)
        # A whole corpus takes ten times as long as its likely part.
        tries = [(target, True) for target in targets[:3] if mutant] + [(t, False) for t in targets]
        for target, is_likely in tries:
            inputs = self.likely_inputs(target) if is_likely else corpus / target
            if self.fuzzer_fails(target, REPLAY, inputs):
                self.note_catcher(name, target)
                return f"{target} corpus"
        return None

    def searching(self) -> str | None:
        for target in SEARCHING_TARGETS if self.fuzz_seconds > 0 else ():
            limit = f"-max_total_time={self.fuzz_seconds}"
            if self.fuzzer_fails(target, limit, self.tree / "corpus" / target):
                return f"{target} search"
        return None

    def expect_innocent(self, target: str) -> None:
        if self.input_fails(target, self.found):
            raise MutationError(f"{self.found} fails in {target} with no bug planted")

    def keep_finding(self, catch: str, name: str) -> None:
        """Adds the input of a search's catch to the project's corpus, unless it fails anyway."""
        target = catch.removesuffix(" search")
        self.expect_innocent(target)
        shutil.copy(self.found, ROOT / "corpus" / target / f"catches-{name}")

    def finding(self, target: str) -> str:
        """The input that has just failed, as a program, and what the fuzzer said of it."""
        log = (self.work / "last.log").read_text(errors="replace")
        said = re.search(r"^.*(FINDING|ERROR|WARNING: Thread|redoubt:).*(\n  at .*)?", log, re.M)
        if target == "options":
            program = f"{self.found.read_bytes()!r}\n"
        else:
            self.build("fuzz", FUZZ_OPTIONS, "fuzz_print")
            self.run("fuzz/fuzz/fuzz_print", self.found)
            program = (self.work / "last.log").read_text()
        return program + (said[0] if said else log)

    def tests(self) -> str | None:
        self.build("tests", ("-DREDOUBT_TESTS=ON",), "all")
        flags = ("--stop-on-failure", "--no-tests=error", "--timeout", str(TEST_HANG_SECONDS))
        status = self.run("ctest", "--test-dir", "tests", *flags, "-LE", "programs|nightly|package")
        return "caught" if status != 0 else None
