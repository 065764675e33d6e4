"""Tests of what docs/roll-out.md promises. CTest runs one class at a time."""

import json
import os
import re
import shlex
import shutil
import signal
import unittest

from case import LAUNCHER, PROGRAMS, ROOT
from operate import ABORTED, SERVICE, Running, eventually, preloaded

GUIDE = (ROOT / "docs/roll-out.md").read_text()


class Guide(Running):
    """The three steps, on redis with two faulty libraries."""

    def serve(self, step, *libraries):
        words = shlex.split(re.findall(r"^\$ redoubt (.*) redis-server", GUIDE, re.MULTILINE)[step])
        preload = " ".join(str(PROGRAMS / f"lib{name}.so") for name in libraries)
        settings = "--port", 0, "--unixsocket", "socket", "--save", ""
        (self.folder / "socket").unlink(missing_ok=True)
        server = self.start(
            "env", f"LD_PRELOAD={preload}", LAUNCHER, *words, "redis-server", *settings
        )
        eventually(
            lambda: "eady to accept" in server.stdout.readline() or server.poll() is not None
        )
        return server

    def ask(self, *words):
        return self.run_command("redis-cli", "-s", "socket", *words).stdout

    def test_log(self):
        server = self.serve(0, "old", "new")
        for _ in range(5):
            self.assertEqual(self.ask("SAVE"), "OK\n")
        reports = self.facts(server.pid)["reports"]
        self.assertEqual((reports["overflow"], reports["double free"]), (5, 5))
        self.ask("SHUTDOWN")
        self.assertEqual(server.wait(100), 0)
        log = (self.folder / "redoubt.log").read_text()
        summaries = re.findall(r"^SUMMARY: Redoubt: (\S+) \((\w+)\.so\+.* hash (\w+)$", log, re.M)
        kinds = [summary[:2] for summary in summaries]
        self.assertEqual(kinds, [("overflow", "libold"), ("double-free", "libnew")])
        self.assertIn(f"hash {summaries[0][2]} has come 6 times", log)
        self.assertRegex(self.symbolized(log), r"#0 rename at .*old_library.c")

    def test_suppress(self):
        (self.folder / "known.txt").write_text(re.search(r"```text\n(.*?)```", GUIDE, re.S)[1])
        server = self.serve(1, "old", "new")
        for _ in range(5):
            self.assertEqual(self.ask("PING"), "PONG\n")
        self.assertEqual(self.facts(server.pid)["totals"]["suppressed_reports"], 5)
        self.ask("SAVE")
        self.assertEqual(server.wait(100), ABORTED)
        self.assertEqual(re.findall(r"redoubt: (.*) in ", server.stderr.read()), ["double free"])

    def test_abort(self):
        server = self.serve(2, "old")
        self.ask("PING")
        self.assertEqual(server.wait(100), ABORTED)


class Suppressions(Running):
    def status(self, line, *deeds, options=""):
        (self.folder / "known").write_text(line)
        options += ",leak_suppressions=known"
        result = self.run_command(*preloaded(SERVICE, *deeds), options=options)
        self.assertEqual("SUMMARY" in result.stderr, result.returncode != 0, result)
        return result.returncode

    def test_kind_and_pattern_must_both_fit(self):
        for line in "double-free:^double_free$", "Double free: service", "misuse:double_free":
            self.assertEqual(self.status(line, "double_free"), 0, line)
        for line in "overflow:double_free", "leak:double_free", "misuse:libother.so", "":
            self.assertEqual(self.status(line, "double_free"), ABORTED, line)

    def test_the_allocating_function_needs_tracking(self):
        for deeds in ("overflow", "release"), ("overflow",):
            self.assertEqual(self.status("overflow:^overflow$", *deeds, options="track=1"), 0)
            self.assertEqual(self.status("overflow:^overflow$", *deeds), ABORTED)

    def test_a_check_is_no_culprit(self):
        self.assertEqual(self.status("misuse:libc.so", "overflow"), ABORTED)

    def test_fatal_kinds_are_refused(self):
        (self.folder / "known").write_text("leak:a\ncorrupt-heap:*\n")
        result = self.run_command(*preloaded(SERVICE), options="leak_suppressions=known")
        self.assert_one_line(result, "ignores line 2")

    def test_a_logged_report_fails_the_gate(self):
        result = self.run_command(LAUNCHER, "--check", "-oon_misuse=log", SERVICE, "double_free")
        self.assertEqual(result.returncode, 1)

    def test_a_bare_crash_gets_advice(self):
        result = self.run_command(LAUNCHER, PROGRAMS / "bugs", "stale-call")
        self.assertEqual(result.returncode, -signal.SIGSEGV)
        self.assert_one_line(result, "guard_sample=1.*wipe=0")


class Metrics(Running):
    def test_tree(self):
        deeds = "fork", "double_free", "fork", "wait"
        process, last = self.waiting(LAUNCHER, "-oon_misuse=log", SERVICE, *deeds)
        lines = self.inspect("--tree", "--json", process.pid).stdout.splitlines()
        facts = [json.loads(line) for line in lines]
        self.assertEqual([fact["serves"] for fact in facts], [True] * 3)
        self.assertIn(last, [fact["process"] for fact in facts])
        self.assertEqual(facts[1]["reports"]["double free"], 1)
        self.assertEqual(len(self.inspect("-t", process.pid).stdout.splitlines()), 4)
        self.go_on(process)

    def test_one_unprotected_process_fails_the_tree(self):
        script = f"env -u LD_PRELOAD {SERVICE} wait; exit"
        process, _ = self.waiting(*preloaded("sh", "-c", script))
        self.assertIn("NOT PROTECTED", self.inspect("--tree", process.pid, status=1).stdout)
        self.go_on(process)

    def test_promtool_accepts_any_name(self):
        for name in b"service", b'a"b\\n\n} 1', b"\xff\xc3 #":
            program = self.folder / os.fsdecode(name)
            shutil.copy(SERVICE, program)
            deeds = "fill", "double_free", "fork", "wait"
            options = "on_misuse=log,guard_sample=1000"
            process, _ = self.waiting(*preloaded(program, *deeds), options=options)
            text = self.inspect("--tree", "--prometheus", process.pid).stdout
            result = self.run_command(os.environ["PROMTOOL"], "check", "metrics", text=text)
            self.assertEqual((result.returncode, result.stderr), (0, ""))
            self.assertRegex(text, r'redoubt_reports_total\{.*,kind="double free"\} 1\n')
            for family in "guarded_blocks", "patrol_steps_total":
                self.assertRegex(text, rf"\nredoubt_{family}\{{.*\}} [1-9]\d*\n")
            self.go_on(process)


if __name__ == "__main__":
    unittest.main()
