"""What the tests of the diagnostics share. CTest names the programs to use."""

import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = Path(os.environ["PROGRAMS"])
LAUNCHER = os.environ["LAUNCHER"]
SUBJECT_SOURCE = ROOT / "tests/diagnose/subject.c"
IS_MUSL = b"ld-musl" in (PROGRAMS / "subject").read_bytes()
KERNEL = tuple(map(int, re.findall(r"\d+", os.uname().release)[:2]))
HAS_LIGHT_GUARDS = KERNEL >= (6, 13)
MIB = 1 << 20
TIER_SIZES = (100, 5000, 200000)
Result = subprocess.CompletedProcess[str]


def stacks(report: str) -> dict[str, str]:
    """Each stack of a report, by the last word before "at" or "by thread"."""
    return dict(re.findall(r"(\w+)(?: by thread \d+)? at:\n((?:    #.*\n)+)", report))


class Case(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def run_command(self, *words: object, options: str = "", text: str = "") -> Result:
        return subprocess.run(
            [str(word) for word in words],
            env={"PATH": os.environ["PATH"], "REDOUBT_OPTIONS": options},
            cwd=self.folder,
            input=text,
            capture_output=True,
            text=True,
            timeout=200,
            check=False,
        )

    def scene(self, options: str, *words: object, status: int = 0) -> Result:
        result = self.run_command(PROGRAMS / "subject", *words, options=options)
        self.assertEqual(result.returncode, status, f"{options} {words}: {result.stderr}")
        return result

    def symbolized(self, report: str) -> str:
        return self.run_command(LAUNCHER, "symbolize", text=report).stdout

    def assert_lines(self, stack: str, *comments: str, source: Path = SUBJECT_SOURCE) -> None:
        """The stack's first frames in `source` are at the lines that have these comments."""
        lines = source.read_text().splitlines()
        found = re.findall(rf"/{source.name}:(\d+)", stack)[: len(comments)]
        marks = [lines[int(number) - 1].partition("/* ")[2][:-3] for number in found]
        self.assertEqual([mark.partition(",")[0] for mark in marks], list(comments), stack)

    def assert_stacks(self, report: str, source: Path = SUBJECT_SOURCE, **comments: str) -> None:
        found = stacks(report)
        self.assertEqual(set(found), set(comments), report)
        for name, comment in comments.items():
            self.assert_lines(found[name], comment, source=source)
