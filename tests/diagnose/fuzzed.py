"""Tests of what docs/fuzz-your-program.md promises. CTest runs one class at a time."""

import re
import shlex
import signal
import unittest
from pathlib import Path

from case import LAUNCHER, PROGRAMS, ROOT, Case

GUIDE = (ROOT / "docs/fuzz-your-program.md").read_text()
LIBRARY = Path(LAUNCHER).with_name("libredoubt.so.1")
BUGS = {"S": "overflow in read", "T": "overflow in write", "D": "use after free in write"}


class Recipes(Case):
    def follow(self, start, *more, before=()):
        """Runs the guide's command that begins so."""
        (command,) = re.findall(rf"^\$ ({re.escape(start)}.*)", GUIDE, re.MULTILINE)
        command = command.replace("libredoubt.so.1", str(LIBRARY)).replace(
            "examples", f"{ROOT}/examples"
        )
        first, *rest = shlex.split(command)
        words = [LAUNCHER if first == "redoubt" else first, *rest]
        if "afl-fuzz" in words:
            words[words.index("--") : words.index("--")] = more
            more = ()
        return self.run_command("env", *before, *words, *more)

    def sow(self, tags):
        """Inputs that are one bit away from a bug."""
        (self.folder / "seeds").mkdir(exist_ok=True)
        for old in self.folder.glob("seeds/*"):
            old.unlink()
        for tag in tags:
            (self.folder / "seeds" / tag).write_text(f"{tag}\x04 aaaa")

    def replay(self, program, saved):
        """The headline's kind and call. Every run must give the same summary."""
        words = LAUNCHER, "--exec", "--preset", "fuzz", program, saved
        reports = [self.run_command(*words).stderr for _ in range(3)]
        summaries = {re.search(r"SUMMARY: Redoubt: .*", report)[0] for report in reports}
        self.assertEqual(len(summaries), 1, summaries)
        return re.search(r"redoubt: (.*?): pointer", reports[0])[1]

    def test_libfuzzer(self):
        self.follow("clang -g -fsanitize=fuzzer -o").check_returncode()
        found = set()
        for seed in range(1, 40):
            self.sow("STD"[seed % 3])
            limits = f"-seed={seed}", "-runs=200000", "-exact_artifact_path=saved"
            result = self.follow("redoubt --exec --preset fuzz ./parser seeds", *limits)
            self.assertNotIn("sigaction", result.stderr)
            self.assertIn("SUMMARY: Redoubt: ", result.stderr)
            found.add(self.replay("./parser", "saved"))
            if len(found) == len(BUGS):
                break
        self.assertEqual(found, set(BUGS.values()))

    def test_afl(self):
        self.follow("afl-clang-fast").check_returncode()
        anywhere = "NO_UI", "NO_AFFINITY", "SKIP_CPUFREQ", "I_DONT_CARE_ABOUT_MISSING_CRASHES"
        before = [f"AFL_{name}=1" for name in anywhere]
        limits = "-D", "-s", "1", "-E", "1000", "-t", "5000"
        for tag, bug in BUGS.items():
            self.sow(tag)
            self.follow("AFL_PRELOAD", *limits, before=before).check_returncode()
            saved = self.folder.glob("findings/default/crashes/id*")
            self.assertIn(bug, {self.replay("./parser-afl", path) for path in saved})

    def test_check_after_each_input(self):
        self.follow("clang -g -fsanitize=fuzzer -DCHECK").check_returncode()
        self.sow("D")
        for seed in range(1, 4):
            limits = f"-seed={seed}", "-runs=2000000", "-exact_artifact_path=saved"
            self.assertIn(
                "SUMMARY: Redoubt", self.follow("redoubt --exec ./checked", *limits).stderr
            )
            again = self.run_command(LAUNCHER, "--exec", "./checked", "saved")
            self.assertRegex(again.stderr, "redoubt: (write after free|overflow) in")


class Preset(Case):
    def test_guards_are_exact(self):
        for size in range(1, 65):
            result = self.scene("preset=fuzz", "read_at", size, size, status=-signal.SIGSEGV)
            self.assertIn(f"block size {size}, offset {size}\n", result.stderr)

    def test_reused_slots_are_zero_and_then_closed(self):
        for size, offset in ((100, 0), (6000, 0), (6000, 5999)):
            words = ("reuse_then_read_freed", size, offset)
            result = self.scene("preset=fuzz", *words, status=-signal.SIGSEGV)
            self.assertIn("redoubt: use after free in ", result.stderr)

    def test_a_seed_repeats_a_run_unless_options_are_locked(self):
        def offsets(program, options):
            runs = [self.run_command(PROGRAMS / program, "order", options=options) for _ in "ab"]
            return len({run.stdout for run in runs})

        self.assertEqual(offsets("service_strict", "seed=7"), 1)
        self.assertEqual(offsets("service_strict", ""), 2)
        self.assertEqual(offsets("service_seeded", ""), 2)


if __name__ == "__main__":
    unittest.main()
