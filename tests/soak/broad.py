"""Gives each of several hundred programs a small job, on glibc and on Redoubt."""

import os
import shutil
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from runner import Allocator, RunError, Runner, scratch_folder
from software import unprivileged

DATA = Path(__file__).resolve().parent / "inputs/broad"
SHARED_INPUTS = DATA.parents[2] / "programs/inputs"
SAMPLE_PACKAGES = ["ffmpeg", "ghostscript", "groff", "fonts-dejavu-core", "perl"]
DESKTOP_PACKAGES = ["xvfb", "xauth", "xdotool", "openbox", "wmctrl", "x11-apps"]
TIMEOUT_SECONDS = 120
# Unlike runner.GLIBC, preloads nothing: libc would then come before a wrapper's library.
GLIBC = Allocator("glibc", "")


@dataclass(frozen=True)
class Job:
    packages: str
    program: str
    script: str


@dataclass(frozen=True)
class KnownBug:
    program: str
    option: str
    report: str


def rows(name: str) -> list[list[str]]:
    """Two words and the rest of the line. An indented line continues the one above it."""
    lines = (DATA / name).read_text().replace("\n    ", " ").splitlines()
    table = [line.split(maxsplit=2) for line in lines if line and not line.startswith("#")]
    if short := [row for row in table if len(row) < 3]:
        raise RunError(f"{name}: expected three columns in '{' '.join(short[0])}'")
    return table


def choose(programs: list[str]) -> list[Job]:
    jobs = [Job(*row) for row in rows("jobs.txt")]
    if unknown := set(programs) - {job.program for job in jobs}:
        raise RunError(f"no job for '{min(unknown)}' in {DATA / 'jobs.txt'}")
    return [job for job in jobs if not programs or job.program in programs]


def packages(jobs: list[Job]) -> list[str]:
    desktop = DESKTOP_PACKAGES if any(job.script.startswith("desktop") for job in jobs) else []
    own = (name for job in jobs for name in job.packages.split(","))
    return sorted({*SAMPLE_PACKAGES, *desktop, *own})


def first_difference(expected: bytes, actual: bytes) -> str:
    offset = len(os.path.commonprefix([expected, actual]))
    near = slice(max(offset - 30, 0), offset + 50)
    return f"the output differs at byte {offset}:\n{expected[near]!r} became\n{actual[near]!r}"


class Workshop:
    """Every run gets a fresh folder at the same path, since paths find their way into output."""

    def __init__(self, base: Path, library: Path) -> None:
        base.chmod(0o755)
        self.home, self.samples = base / "home", base / "samples"
        # Copies, because `nobody` may be unable to reach the originals.
        self.helpers = shutil.copy(DATA / "helpers.sh", base)
        libraries = (library, library.with_name("witness.so"), library.with_name("roll_call.so"))
        self.preload = ":".join(shutil.copy(path, base) for path in libraries)
        shutil.copytree(SHARED_INPUTS, self.samples)
        self.run((DATA / "samples.sh").read_text(), GLIBC)
        shutil.copytree(self.home / "work", self.samples, dirs_exist_ok=True)

    def run(self, script: str, allocator: Allocator) -> bytes:
        """Returns the output of a script, which must succeed and cause no report."""
        if self.home.exists():
            shutil.rmtree(self.home)
        shutil.copytree(self.samples, self.home / "work")
        roll, reports = self.home / "roll", self.home / "reports"
        roll.touch()
        reports.touch()
        options = f"{allocator.options},report_file={reports}"
        settings = Allocator(allocator.name, allocator.preload, options).settings()
        launcher = ["env", "PATH=/usr/bin:/bin:/usr/sbin:/sbin", f"ROLL_CALL_LOG={roll}", *settings]
        runner = unprivileged(Runner([*launcher], self.home, TIMEOUT_SECONDS))
        try:
            runner.run("bash", "-c", f"source {self.helpers}; exec >../output; {script}")
        except RunError as error:
            raise RunError(reports.read_text(errors="replace")[:3000] or str(error)) from error
        if report := reports.read_text(errors="replace"):
            raise RunError(report[:3000])
        return (self.home / "output").read_bytes()

    def compare(self, job: Job, expected: bytes, options: str) -> None:
        actual = self.run(job.script, Allocator("redoubt", self.preload, options))
        roll = set((self.home / "roll").read_text(errors="replace").splitlines())
        if others := [line.split()[1] for line in roll if line.startswith("other ")]:
            raise RunError(f"malloc was not Redoubt's in {', '.join(sorted(others))}")
        if f"redoubt {job.program}" not in roll:
            raise RunError(f"the library was not loaded in any process named {job.program}")
        if actual != expected:
            steady = self.run(job.script, GLIBC) == expected
            remark = "" if steady else "\nIt varies on glibc too, so the job is at fault."
            raise RunError(first_difference(expected, actual) + remark)

    def judge(self, job: Job, expected: bytes, preset: str, bugs: list[KnownBug]) -> str:
        """After a report that is on record, the job must pass with the option that tolerates it."""
        try:
            self.compare(job, expected, f"preset={preset}")
        except RunError as error:
            for bug in bugs:
                if bug.program == job.program and f"redoubt: {bug.report}" in str(error):
                    self.compare(job, expected, f"preset={preset},{bug.option}")
                    print(f"  {job.program}, {preset}: known {bug.report}; needs {bug.option}")
                    return "known bug"
            raise
        return "same"


def complain(job: Job, allocator: str, error: RunError) -> None:
    details = f"{error}\njob: {job.script}".replace("\n", "\n      ")
    print(f"  {job.program}, {allocator}: FAILED: {details}", flush=True)


def check(jobs: list[Job], library: Path, presets: list[str]) -> None:
    bugs = [KnownBug(*row) for row in rows("known-bugs.txt")]
    counts = {preset: Counter[str]() for preset in presets}
    failed = set()
    with scratch_folder() as base:
        workshop = Workshop(base, library)
        for job in jobs:
            try:
                if not (expected := workshop.run(job.script, GLIBC)):
                    raise RunError("there is no output to compare")
            except RunError as error:
                complain(job, "glibc", error)
                failed.add(job.program)
                continue
            for preset in presets:
                try:
                    counts[preset][workshop.judge(job, expected, preset, bugs)] += 1
                except RunError as error:
                    complain(job, preset, error)
                    failed.add(job.program)
    print(f"  {len(jobs)} jobs for {len({job.program for job in jobs})} programs")
    for preset, count in counts.items():
        same, known = count["same"], count["known bug"]
        print(f"  {preset}: {same} same, {known} known bugs, {len(jobs) - same - known} failed")
    if failed:
        flag = " --bounds" if "bounds" in library.name else ""
        flag += " --sweep" if "sweep" in presets[0] else ""
        raise RunError(f"repeat with: ci/soak broad{flag} --only {','.join(sorted(failed))}")
