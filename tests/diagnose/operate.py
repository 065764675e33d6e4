"""Tests of what docs/production.md promises. CTest runs one class at a time."""

import json
import os
import random
import re
import shlex
import shutil
import signal
import socket
import struct
import subprocess
import time
import unittest
from contextlib import suppress
from pathlib import Path

from case import IS_MUSL, KERNEL, LAUNCHER, MIB, PROGRAMS, ROOT, Case, stacks

LIBRARY = Path(LAUNCHER).with_name("libredoubt.so")
SERVICE = PROGRAMS / "service"
ON_MUSL = b"/ld-musl-" in SERVICE.read_bytes()
SERVICE_SOURCE = ROOT / "tests/diagnose/service.c"
GUIDE = (ROOT / "docs/production.md").read_text()
ABORTED = -signal.SIGABRT
needs_root = unittest.skipUnless(os.geteuid() == 0, "it changes its user")


def eventually(condition):
    """Only a hang runs into the deadline."""
    deadline = time.monotonic() + 100
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def preloaded(*words):
    return ("env", f"LD_PRELOAD={LIBRARY}", *words)


class Running(Case):
    def start(self, *words, options=""):
        process = subprocess.Popen(
            [str(word) for word in words],
            env={"PATH": os.environ["PATH"], "REDOUBT_OPTIONS": options},
            cwd=self.folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self.enterContext(process)
        self.addCleanup(process.kill)
        return process

    def waiting(self, *words, options=""):
        """A process that has come to its first `wait`, and the id of the one that waits."""
        process = self.start(*words, options=options)
        return process, int(process.stdout.readline())

    def go_on(self, process):
        print(file=process.stdin, flush=True)
        return process.stdout.readline()

    def inspect(self, *words, status=0):
        result = self.run_command(LAUNCHER, "inspect", *words)
        if status != 2 and "no permission" in result.stderr and os.geteuid() != 0:
            self.skipTest("this system lets only root read other processes")
        self.assertEqual(result.returncode, status, result)
        return result

    def facts(self, process_id, status=0):
        return json.loads(self.inspect("--json", process_id, status=status).stdout)

    def assert_one_line(self, result, words):
        self.assertRegex(result.stderr, rf"\Aredoubt: [^\n]*{words}[^\n]*\n\Z")


class Inspect(Running):
    def test_options_and_statistics(self):
        options = 'preset=strict,limit=1.5G,stats_json=1,stats_file=a"\x1b\\b'
        deeds = ("fill", "wait", "empty", "tune", "wait")
        process, pid = self.waiting(*preloaded(SERVICE, *deeds), options=options)
        text = self.inspect(pid).stdout
        self.assertIn(f"Redoubt serves malloc in process {pid} (service)\n", text)
        self.assertRegex(text, r"preset +strict\n +changed +limit=1536M ")
        self.assertIn(r"stats_file=a\x22\x1b\x5cb", text)
        facts = self.facts(pid)
        self.assertEqual(facts["library"], str(LIBRARY.resolve()))
        self.assertEqual(f"redoubt {facts['release']}\n", self.run_command(LAUNCHER, "-V").stdout)
        self.assertEqual((facts["preset"], facts["options"]["check_freed"]), ("strict", 2))
        self.assertAlmostEqual(facts["totals"]["live_blocks"], 100000, delta=10)
        self.go_on(process)
        facts = self.facts(pid)
        self.assertEqual(facts["options"]["trim_threshold"], 3 * MIB)
        self.go_on(process)
        self.assertEqual(process.wait(), 0)
        exact = json.loads((self.folder / 'a"\x1b\\b').read_text())
        self.assertEqual(exact["preset"], "strict")
        for key in exact["totals"].keys() - {"process_resident_bytes"}:
            self.assertEqual(facts["totals"][key], exact["totals"][key], key)

    def test_absent_and_shadowed(self):
        _, pid = self.waiting(SERVICE, "wait")
        self.assertIn("): it is not loaded\n", self.inspect(pid, status=1).stdout)
        _, pid = self.waiting("env", f"LD_PRELOAD=libc.so.6 {LIBRARY}", SERVICE, "wait")
        libc = "ld-musl-.*" if ON_MUSL else "libc.so.6"
        self.assertRegex(self.facts(pid, 1)["reason"], rf"malloc of /.*/{libc} comes first")
        process, pid = self.waiting(LAUNCHER, PROGRAMS / "service_own_malloc", "wait")
        program = PROGRAMS / "service_own_malloc" if ON_MUSL else "the program itself"
        self.assertIn(f"{program} comes first", self.inspect(pid, status=1).stdout)
        self.assertIn("service_own_malloc: warning: its malloc", process.stderr.readline())

    def test_static_program_and_launcher(self):
        _, pid = self.waiting(PROGRAMS / "service_locked", "wait")
        self.assertEqual(self.facts(pid)["library"], str(PROGRAMS / "service_locked"))
        process, pid = self.waiting(LAUNCHER, SERVICE, "wait")
        self.assertEqual(self.facts(process.pid)["process"], pid)

    def test_busy_process_whose_first_thread_has_ended(self):
        process, pid = self.waiting(*preloaded(SERVICE, "churn", "hand_over", "wait"))
        eventually(lambda: self.facts(pid)["totals"]["thread_caches"] >= 2)
        for _ in range(30):
            for key, value in self.facts(pid)["totals"].items():
                self.assertLess(value, 1 << 40, key)
        self.assertIsNone(process.poll())

    def test_watch_until_the_exit(self):
        process, pid = self.waiting(*preloaded(SERVICE, "fill", "wait"))
        self.inspect(pid)
        watcher = self.start(LAUNCHER, "inspect", pid, "--watch")
        bars = (line for line in watcher.stdout if line.startswith("  live "))
        self.assertRegex(next(bars), r"MiB  #{35,}\.*\n")
        next(bars)
        self.go_on(process)
        self.assertEqual(watcher.wait(100), 3)
        self.assertRegex(watcher.stderr.read(), rf"\Aredoubt: process {pid}: it has exited.*\n\Z")

    def test_bad_arguments(self):
        for words in ([], ["x"], ["0"], ["1x"], ["9" * 30], [1, 2], ["-z", 1], ["--watch=0", 1]):
            self.assert_one_line(self.inspect(*words, status=2), "")
        self.assert_one_line(self.inspect(2**31 - 1, status=3), "no such process")

    @needs_root
    def test_missing_permission(self):
        _, pid = self.waiting(*preloaded(SERVICE, "wait"))
        self.folder.chmod(0o755)
        words = [shutil.copy(LAUNCHER, self.folder), "inspect", str(pid)]
        result = subprocess.run(words, user=65534, capture_output=True, text=True, check=False)
        self.assertEqual(result.returncode, 3)
        self.assert_one_line(result, "no permission.*as root")
        _, pid = self.waiting(*preloaded(SERVICE, "nobody", "wait"))
        result = self.run_command("setpriv", "--bounding-set=-sys_ptrace", LAUNCHER, "inspect", pid)
        self.assertEqual(result.returncode, 3)
        self.assert_one_line(result, "no permission.*root lacks CAP_SYS_PTRACE")

    def test_other_layout_and_damaged_records(self):
        _, pid = self.waiting(*preloaded(SERVICE, "fill", "wait"))
        self.inspect(pid)
        maps = Path(f"/proc/{pid}/maps").read_text()
        memory = os.open(f"/proc/{pid}/mem", os.O_RDWR)
        self.addCleanup(os.close, memory)
        starts = (
            int(start, 16) for start in re.findall(r"^(\w+)-\w+ r--p 0+ 00:00 0 +$", maps, re.M)
        )
        mark = next(start for start in starts if os.pread(memory, 8, start) == b"Redoubt\0")
        page = os.pread(memory, 4096, mark)
        os.pwrite(memory, b"\1" * 8 + b"9.9\x1b[2J", mark + 16)
        self.assert_one_line(self.inspect(pid, status=3), r"Redoubt 9\.9, whose layout")
        os.pwrite(memory, page, mark)
        ranges = [
            [int(end, 16) for end in line] for line in re.findall(r"^(\w+)-(\w+) rw", maps, re.M)
        ]
        words = struct.unpack("512Q", page)
        roots = [word for word in words if any(low <= word < high for low, high in ranges)]
        dice, statuses = random.Random(1), set()
        for root in (mark + 24, *roots):
            for noise in (b"\xff" * 256, dice.randbytes(256), dice.randbytes(2048)):
                saved = os.pread(memory, len(noise), root)
                os.pwrite(memory, noise[: len(saved)], root)
                for form in ("--json", "--"):
                    result = self.run_command(LAUNCHER, "inspect", pid, form)
                    statuses.add(result.returncode)
                    self.assertRegex(result.stdout + result.stderr, r"\A[ -~\n]+\Z")
                os.pwrite(memory, saved, root)
        self.assertEqual(statuses - {1}, {0, 3})


class Check(Case):
    def check(self, script, *flags, status=1, under=()):
        temporary = self.folder / "temporary"
        temporary.mkdir(exist_ok=True)
        self.folder.chmod(0o755)
        words = (*under, LAUNCHER, "--check", *flags, "sh", "-c", script, SERVICE, LAUNCHER)
        result = self.run_command("env", f"TMPDIR={temporary}", *words)
        self.assertEqual(result.returncode, status, result.stderr)
        self.assertEqual(list(temporary.iterdir()), [])
        if KERNEL < (6, 15):
            return re.sub(r".*warning: this kernel.*\n", "", result.stderr)
        return result.stderr

    def test_clean_run_keeps_the_status(self):
        self.assertEqual(
            self.check("$0 fill empty; true", status=0),
            "redoubt: --check: clean: 0 reports from 2 programs\n",
        )
        self.check("exit 7", status=7)
        self.check("$0 double_free; exit 7", status=7)
        self.check("exec $0 double_free", status=ABORTED)

    def assert_death(self, script, number, under=()):
        output = self.check(f"({script}) 2>/dev/null; true", under=under)
        self.assertIn(f"killed by signal {number:d}, ", output, script)
        self.assertIn("--check: failed: 1 report ", output, script)
        return output

    def assert_crashes_fail(self, under=()):
        for script in ("$0 crash", "$0 fork close crash", "$0 daemon crash", "$0 hand_over crash"):
            self.assertIn(f"from {SERVICE}:", self.assert_death(script, signal.SIGSEGV, under))
        self.assert_death("$0 abort", signal.SIGABRT, under)
        for name in ("SEGV", "KILL", "PIPE"):
            output = self.check(
                f"kill -{name} $$", status=-signal.Signals[f"SIG{name}"], under=under
            )
            self.assertIn("--check: failed: 1 report ", output)

    def test_a_crash_fails(self):
        self.assert_crashes_fail()

    @unittest.skipIf(IS_MUSL, "musl-gcc has no headers for seccomp")
    def test_a_crash_fails_on_an_old_kernel(self):
        self.assert_crashes_fail(under=(SERVICE, "old_kernel"))
        output = self.check("$0 double_free; true", under=(SERVICE, "old_kernel"))
        self.assertIn("--check: failed: 1 report ", output)

    @unittest.skipIf(KERNEL < (6, 15), "a pidfd keeps no status")
    def test_any_other_death_fails(self):
        for script in (
            "$0 killed",
            "$0 fork killed",
            "$0 daemon hand_over killed",
            "env --ignore-signal=CHLD $0 fork fork killed",
            "exec env -i sh -c 'kill -KILL $$'",
            *(["$0 nobody fork killed"] if os.geteuid() == 0 else []),
        ):
            self.assert_death(script, signal.SIGKILL)
        self.assert_death("sh -c 'kill $$'", signal.SIGTERM)

    def test_other_ends_pass(self):
        for script in (
            "$0 raw_exit; $0 daemon; $0 wait </dev/null; $0 hand_over",
            "(exec env -i true); $1 $0; $1 --check $0",
            "yes | head -1",
            "env -u REDOUBT_CHECK $0 crash; (unset REDOUBT_CHECK; $0 double_free)",
        ):
            self.assertIn("--check: clean: ", self.check(f"{script}; true", status=0), script)
        script = "for i in $(seq 60); do $0 orphan; done"
        self.assertIn("clean: ", self.check(script, status=0, under=("prlimit", "--nofile=20:")))

    def test_equal_reports_are_grouped(self):
        script = "$0 overflow release; for i in 1 2 3; do $0 double_free; done; true"
        output = self.check(f"({script}) 2>/dev/null")
        _, first, second = output.split("\n== ")
        self.assertIn(f"3 reports from {SERVICE}, like this:\nredoubt: double free in", first)
        self.assert_lines(stacks(first)["detected"], "freed again", source=SERVICE_SOURCE)
        self.assertIn(f"1 report from {SERVICE}:\nredoubt: overflow in free", second)
        self.assertIn("--check: failed: 4 reports from 5 programs\n", second)

    def test_no_way_to_lose_a_report(self):
        for script in (
            "$0 fork close double_free",
            "$0 orphan double_free",
            "REDOUBT_OPTIONS=report_file=/dev/null $0 double_free",
            "$1 --exec $0 double_free",
            "$1 --check $0 double_free",
            "$1 -o guard_sample=1 $0 overflow release",
            *(["$0 nobody double_free"] if os.geteuid() == 0 else []),
        ):
            self.assertIn("failed: 1 report ", self.check(f"({script}) 2>/dev/null; true"), script)

    def test_whole_heap_at_exit(self):
        self.assertEqual(self.run_command(LAUNCHER, "-p", "fast", SERVICE, "overflow").stderr, "")
        output = self.check("$0 fill overflow; $0 overflow; true", "--preset", "fast")
        self.assertIn("== 2 reports from", output)
        self.assertIn("overflow in exit", output)

    def test_more_reports_than_the_log_holds(self):
        output = self.check("for i in $(seq 260); do $0 double_free; done; true", "-oreport_file=r")
        self.assertIn("only the first 256 reports", output)
        self.assertIn("failed: 260 reports", output)
        self.assertEqual((self.folder / "r").read_text().count("double free"), 260)

    def test_nothing_checked_is_no_pass(self):
        result = self.run_command(LAUNCHER, "--check", PROGRAMS / "service_own_malloc")
        self.assertEqual(result.returncode, 1)
        self.assertIn("failed: no program ran on Redoubt", result.stderr)
        self.assertIn("damaged the log", self.check("echo >$REDOUBT_CHECK"))
        self.assertEqual(self.run_command(LAUNCHER, "--check", "--exec", "true").returncode, 2)


class Background(Running):
    OPTIONS = "background=1,decay_ms=200"

    def our_threads(self, pid):
        threads = Path(f"/proc/{pid}/task").iterdir()
        return [thread for thread in threads if (thread / "comm").read_text() == "redoubt\n"]

    def test_idle_memory_goes_back(self):
        for deeds in ((), ("fork",), ("hand_over",), ("hand_over", "fill", "empty", "fork")):
            words = preloaded(SERVICE, *deeds, "fill", "empty", "wait")
            process, pid = self.waiting(*words, options=self.OPTIONS)
            eventually(
                lambda pid=pid: self.facts(pid)["totals"]["process_resident_bytes"] < 12 * MIB
            )
            self.assertEqual(len(self.our_threads(pid)), 1)
            self.go_on(process)
            self.assertEqual((process.wait(100), process.stderr.read()), (0, ""), deeds)

    def test_off_by_default(self):
        _, pid = self.waiting(*preloaded(SERVICE, "fill", "empty", "wait"))
        self.assertEqual(len(list(Path(f"/proc/{pid}/task").iterdir())), 1)

    def test_thread_blocks_signals_and_falls_asleep(self):
        _, pid = self.waiting(*preloaded(SERVICE, "fill", "wait"), options=self.OPTIONS)
        (thread,) = eventually(lambda: self.our_threads(pid))

        def is_still():
            before = (thread / "status").read_text()
            time.sleep(2.5)  # longer than any of its pauses
            return before == (thread / "status").read_text()

        eventually(is_still)
        mask = int(re.search(r"SigBlk:\s*(\w+)", (thread / "status").read_text())[1], 16)
        unblockable = {signal.SIGKILL, signal.SIGSTOP}
        if ON_MUSL:
            unblockable.add(signal.SIGRTMIN)  # glibc's first is musl's own
        for number in signal.valid_signals() - unblockable:
            self.assertTrue(mask >> (number - 1) & 1, number)

    def test_patrol_of_an_idle_program(self):
        process = self.start(*preloaded(SERVICE, "fill", "overflow", "wait"), options=self.OPTIONS)
        self.assertEqual(process.wait(100), ABORTED)
        self.assertIn("redoubt: overflow in patrol", process.stderr.read())


class BuiltIn(Running):
    def options(self, *words, options=""):
        return self.facts(self.waiting(*words, "wait", options=options)[1])["options"]

    def test_environment_overrides_the_symbol(self):
        found = self.options(PROGRAMS / "service_strict", options="limit=2G")
        self.assertEqual((found["preset"], found["limit"]), ("strict", 2 << 30))
        found = self.options(PROGRAMS / "service_strict", options="preset=fast")
        self.assertEqual((found["wipe"], found["limit"]), (0, 1 << 30))
        self.assertEqual(self.options(*preloaded(PROGRAMS / "service_exported"))["preset"], "fast")

    def test_lock(self):
        words = ("env", "MALLOCSTATS=1", PROGRAMS / "service_locked")
        result = self.run_command(*words, "overflow", "release", options="locked=0,canary=0")
        self.assertEqual(result.returncode, ABORTED)
        self.assertIn("this program's are locked", result.stderr)
        self.assertEqual(self.run_command(*words).stderr, "")

    @needs_root
    def test_setgid_program(self):
        program = shutil.copy(PROGRAMS / "service_strict", self.folder)
        os.chown(program, -1, 65534)
        os.chmod(program, 0o2755)
        if os.statvfs(program).f_flag & os.ST_NOSUID:
            self.skipTest("the file system ignores the bit")
        self.assertEqual(self.options(program, options="preset=fast")["preset"], "strict")

    def test_options_as_people_type_them(self):
        for text in (
            "preset=strict:limit=1.5G:decay-ms=5",
            "Preset = strict; limit=1.5 GiB ;DECAY_MS=5;",
            "preset=strict limit=1536 M\tdecay_ms=5",
            "preset=\"strict\", limit = '1.5G' decay_ms=5",
            '"preset=strict,limit=1.5G" "decay_ms=5"\r',
        ):
            found = self.options(*preloaded(SERVICE), options=text)
            self.assertEqual(
                [found[name] for name in ("preset", "limit", "decay_ms")], ["strict", 1536 * MIB, 5]
            )
        found = self.options(*preloaded(SERVICE), options="wipe=0:report_file=a:b c;d,canary=0")
        self.assertEqual(
            [found[name] for name in ("wipe", "report_file", "canary")], [0, "a:b c;d", 0]
        )
        result = self.run_command(*preloaded(SERVICE), options="report_file=a:limit=1G")
        self.assert_one_line(result, "only a comma ends one")
        for text in ("limit=1.5", "decay_ms=1.5", "limit=1.G", "limit=1G 2G", "limit=-1"):
            self.assert_one_line(self.run_command(*preloaded(SERVICE), options=text), "ignoring")

    def test_sizes_are_exact_or_refused(self):
        found = self.options(*preloaded(SERVICE), options="cache_budget=.5M,limit=0.0000009T")
        self.assertEqual((found["cache_budget"], found["limit"]), (MIB // 2, 989560))
        for name in ("limit", "cache_budget", "trim_threshold", "quarantine_bytes"):
            for size in ("0.0001K", "0.00000000001G", "1,5G", "1,000,000"):
                result = self.run_command(*preloaded(SERVICE), options=f"{name}={size}")
                self.assert_one_line(result, f'"{size}" is not a whole number of bytes')

    def test_paths_in_quotes(self):
        for name in ("report_file", "stats_file", "profile", "leak_suppressions", "syslog_socket"):
            for text, path in {
                '{}="q.txt",wipe=0': "q.txt",
                "{} = 'a, b' wipe=0": "a, b",
                '"wipe=0,{}=q.txt"': "q.txt",
                "{}=it's,wipe=0": "it's",
            }.items():
                found = self.options(*preloaded(SERVICE), options=text.format(name))
                self.assertEqual((found[name], found["wipe"]), (path, 0), text)
            for path in ('"q.txt', "\u201cq.txt\u201d"):
                result = self.run_command(*preloaded(SERVICE), options=f"{name}={path}")
                self.assert_one_line(result, "a pair of plain quotes")


class Delivery(Running):
    def stderr_of(self, options, *deeds, status=ABORTED):
        result = self.run_command(*preloaded(SERVICE, *deeds), options=options)
        self.assertEqual(result.returncode, status, result.stderr)
        return result.stderr

    def assert_falls_back(self, path, reason, *deeds):
        output = self.stderr_of(f"report_file={path}", *deeds, "double_free")
        self.assertRegex(output, rf'cannot write "{path}": .*{reason}.*\nredoubt: double free in')
        self.assertIn("detected", stacks(output))

    def test_stderr_when_the_file_fails(self):
        self.assert_falls_back("/dev/full", "No space")
        self.assert_falls_back("none/r", "No such file")
        self.assert_falls_back("r", "too large", "no_files")
        if os.geteuid() == 0:
            self.assert_falls_back("r", "Permission", "nobody")

    def test_bad_paths_are_named_at_start_up(self):
        (self.folder / "folder").mkdir()
        (self.folder / "file").touch()
        os.symlink("loop", self.folder / "loop")
        for option in ("report_file", "stats_file", "profile", "report_syslog=1,syslog_socket"):
            for path, cause in {
                "none/r.%p": "No such file or directory",
                "~/r": "No such file or directory",
                "folder": "Is a directory",
                "file/r": "Not a directory",
                "loop": "Too many levels of symbolic links|Symbolic link loop",
            }.items():
                # It ends by _exit, so nothing is written later.
                output = self.stderr_of(f"{option}={path}", "wait", status=9)
                self.assertRegex(output, rf'\Aredoubt: cannot write "{path}": ({cause})\n\Z')
        options = "report_file=r.%p,stats_file=folder/s,profile=file"
        self.assertEqual(self.stderr_of(options, "wait", status=9), "")
        self.assertCountEqual([p.name for p in self.folder.rglob("*")], ["folder", "file", "loop"])

    def test_fifo_never_blocks(self):
        os.mkfifo(self.folder / "fifo")
        self.assert_falls_back("fifo", "nothing reads")
        ends = os.open(self.folder / "fifo", os.O_RDWR | os.O_NONBLOCK)
        self.addCleanup(os.close, ends)
        with suppress(BlockingIOError):
            while os.write(ends, b"x"):
                pass
        self.assert_falls_back("fifo", "takes no more")

    def test_failed_statistics_and_profile_are_named(self):
        for option in ("stats_file", "profile"):
            output = self.stderr_of(f"{option}=/dev/full", "fill", status=0)
            self.assertIn('cannot write "/dev/full": No space left on device', output)

    def test_system_log(self):
        options = f"report_syslog=1,syslog_socket={self.folder}/log"
        self.assertRegex(self.stderr_of(options, "double_free"), r"(?s)double free.*cannot write")
        log = self.enterContext(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        log.bind(str(self.folder / "log"))
        log.settimeout(100)
        process = self.start(*preloaded(SERVICE, "double_free"), options=options)
        entries = ""
        while "SUMMARY" not in entries:
            entries += log.recv(2000).decode() + "\n"
        lines = process.stderr.readlines()
        self.assertEqual(entries, "".join(f"<10>redoubt[{process.pid}]: {line}" for line in lines))
        self.assertIn("#0 double_free at ", self.symbolized(entries))

    def test_bytes_are_shown_only_on_request(self):
        self.assertIn("password|!", self.stderr_of("report_bytes=1", "overflow", "release"))
        for options in ("", "preset=fast", "preset=strict", "track=1"):
            self.assertNotRegex(self.stderr_of(options, "overflow", "release"), "password|70 61")

    def test_another_build_is_refused(self):
        program = shutil.copy(SERVICE, self.folder)
        report = self.run_command(*preloaded(program, "double_free")).stderr
        notes = self.run_command("readelf", "-n", program).stdout
        build_id = re.search(r"Build ID: (\w+)", notes)[1]
        self.assertRegex(report, rf"#0 {program}\+0x\w+ \(build id {build_id}\)\n")
        self.assertIn("#0 double_free at ", self.symbolized(report))
        shutil.copy(PROGRAMS / "service_strict", program)
        result = self.run_command(LAUNCHER, "symbolize", text=report)
        self.assertEqual(result.returncode, 1)
        self.assert_one_line(result, "not the build that made the report")
        self.assertIn(f"#0 {program}+0x", result.stdout)

    def test_limit_speaks_once(self):
        output = self.stderr_of("limit=20M", "fill", status=0)
        self.assertRegex(
            output, r"\Aredoubt: refusing 1000 bytes in malloc: .*limit=20971520.*\n\Z"
        )


class Handlers(Case):
    def test_crash_reporter_may_allocate_and_fork(self):
        for options in ("", "preset=strict,track=1", "background=1,stats=1", "cache_budget=0"):
            for company in ((), ("churn",)):
                for bug in (("double_free",), ("overflow", "release"), ("stale_write",)):
                    words = preloaded(SERVICE, *company, "reporter", *bug)
                    # An arena for each thread, so that no other takes the damaged block.
                    result = self.run_command(*words, options=f"arenas=4,{options}")
                    self.assertEqual(
                        (result.returncode, result.stdout), (42, "crash reported\n"), result
                    )
                    self.assertEqual(result.stderr.count("redoubt: "), 1, result)

    def test_a_report_may_come_in_the_middle_of_another_threads_realloc(self):
        for _ in range(50):
            words = preloaded(SERVICE, "churn", "reporter", "stale_write")
            result = self.run_command(*words, options="arenas=4")
            self.assertEqual((result.returncode, result.stdout), (42, "crash reported\n"), result)

    def test_other_threads_let_the_crash_reporter_finish(self):
        for meanwhile in ((), ("double_free",), ("stale_write",)):
            result = self.run_command(*preloaded(SERVICE, "slow_crash", *meanwhile))
            self.assertEqual((result.returncode, result.stdout), (42, "crash reported\n"), result)
            self.assertEqual(result.stderr.count("redoubt: "), 1, result)

    def test_second_report_ends_a_process_whose_crash_reporter_hangs(self):
        result = self.run_command(*preloaded(SERVICE, "hung_crash", "double_free"))
        self.assertEqual(result.returncode, ABORTED, result)
        headlines = re.findall(r"^redoubt: (.*) in ", result.stderr, re.MULTILINE)
        self.assertEqual(headlines, ["use after free", "double free"], result)


class Servers(Running):
    """Runs the guide's recipes. The servers listen on sockets in the test's own folder."""

    def recipe(self, program):
        (command,) = re.findall(rf"^\$ redoubt (.* {program})\b", GUIDE, re.MULTILINE)
        *flags, _ = shlex.split(command)
        return LAUNCHER, *flags, shutil.which(program, path=os.environ["PATH"] + ":/usr/sbin")

    def test_idle_redis_returns_memory(self):
        settings = (
            "--port",
            0,
            "--unixsocket",
            "socket",
            "--save",
            "",
            "--enable-debug-command",
            "yes",
        )
        *launcher, redis = self.recipe("redis-server")
        server = self.start(*launcher, "-odecay_ms=500", redis, *settings)

        def ask(*words):
            return self.run_command("redis-cli", "-s", "socket", *words).stdout

        eventually(lambda: ask("PING") == "PONG\n")
        self.assertEqual(ask("DEBUG", "POPULATE", 500000, "key", 200), "OK\n")
        self.assertGreater(self.facts(server.pid)["totals"]["live_bytes"], 100 * MIB)
        ask("FLUSHALL")
        eventually(lambda: self.facts(server.pid)["totals"]["footprint_bytes"] < 16 * MIB)
        ask("SHUTDOWN")
        self.assertEqual((server.wait(100), server.stderr.read()), (0, ""))

    @needs_root
    def test_redis_under_debians_unit(self):
        """Mounts as systemd does for the unit and the guide's addition, in a private namespace."""
        unit = Path("/lib/systemd/system/redis-server.service")
        if not unit.exists() or self.run_command("unshare", "--mount", "true").returncode != 0:
            self.skipTest("it needs Debian's unit, and a mount namespace")
        text = unit.read_text() + re.search(r"```ini\n(.*?)```", GUIDE, re.DOTALL)[1]

        def setting(name):
            return " ".join(re.findall(rf"^{name}=(.*)", text, re.MULTILINE)).replace("-/", "/")

        # LD_LIBRARY_PATH stands in for ldconfig.
        script = f"""set -e
            exec 3<"$0"
            mount -t tmpfs none /usr/local
            mkdir /usr/local/lib
            cat <&3 >/usr/local/lib/libredoubt.so.1
            for path in {setting("ExecPaths")} $(command -v mount); do
                mount --bind $path $path
            done
            for path in {setting("NoExecPaths")} /usr/local; do
                mount -o remount,bind,noexec $path
            done
            export LD_LIBRARY_PATH=/usr/local/lib {setting("Environment")}
            exec /usr/bin/redis-server --port 0 --unixsocket socket --save ''"""
        server = self.start("unshare", "--mount", "sh", "-c", script, LIBRARY)
        eventually(lambda: server.poll() is not None or (self.folder / "socket").exists())
        self.assertEqual(self.facts(server.pid)["library"], "/usr/local/lib/libredoubt.so.1")

    def stop_nginx(self):
        # All are read first: when the new master ends, the old one renames its file.
        masters = [int(path.read_text()) for path in self.folder.glob("nginx.pid*")]
        for master in masters:
            os.kill(master, signal.SIGTERM)
        eventually(lambda: not list(self.folder.glob("nginx.pid*")))

    def master(self):
        with suppress(FileNotFoundError, ValueError):
            return int((self.folder / "nginx.pid").read_text())

    def test_nginx_through_profile_and_upgrade(self):
        kinds = ("client_body", "fastcgi", "proxy", "scgi", "uwsgi")
        (self.folder / "nginx.conf").write_text(
            "".join(re.findall(r"^env \w+;\n", GUIDE, re.MULTILINE))
            + "pid nginx.pid; events {} http { access_log off; "
            + "".join(f"{kind}_temp_path temp; " for kind in kinds)
            + "server { listen unix:socket; return 200 hello; } }"
        )
        self.folder.chmod(0o777)
        *launcher, nginx = self.recipe("nginx")
        (number,) = set(re.findall(r"profile_signal=(\d+)", GUIDE))
        profiling = f"-oprofile=heap.%p,profile_signal={number}"
        log = self.enterContext(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        log.bind(str(self.folder / "log"))
        launcher.append(f"-osyslog_socket={self.folder}/log")
        self.addCleanup(self.stop_nginx)
        self.start(
            *launcher, profiling, nginx, "-p", self.folder, "-c", "nginx.conf", "-e", "errors"
        )

        def serving_worker(master):
            children = Path(f"/proc/{master}/task/{master}/children")
            worker = int(eventually(children.read_text).split()[0])
            with socket.socket(socket.AF_UNIX) as client:
                client.connect(str(self.folder / "socket"))
                client.sendall(b"GET /\r\n")
                self.assertEqual(client.recv(100), b"hello")
            for pid in (master, worker):
                self.assertEqual(self.facts(pid)["options"]["report_syslog"], 1)
            return worker

        first = eventually(self.master)
        worker = serving_worker(first)
        os.kill(worker, int(number))
        eventually(lambda: list(self.folder.glob(f"heap.{worker}*")))
        self.assertEqual(serving_worker(first), worker)
        os.kill(first, signal.SIGUSR2)
        eventually(lambda: self.master() not in (None, first))
        serving_worker(self.master())
        self.assertNotRegex((self.folder / "errors").read_text(), "redoubt: |alert|emerg")


if __name__ == "__main__":
    unittest.main()
