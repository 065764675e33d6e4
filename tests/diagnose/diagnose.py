"""Tests of the diagnostics. CTest runs one class at a time."""

import errno
import json
import math
import os
import re
import shlex
import shutil
import signal
import sys
import unittest
from xml.etree import ElementTree

from case import (
    HAS_LIGHT_GUARDS,
    IS_MUSL,
    LAUNCHER,
    MIB,
    PROGRAMS,
    ROOT,
    TIER_SIZES,
    Case,
    Result,
    stacks,
)


class Guide(Case):
    """Runs the commands that docs/debugging.md gives."""

    def follow(self, ending: str, headline: str, **comments: str) -> None:
        guide = (ROOT / "docs/debugging.md").read_text()
        (command,) = re.findall(rf"^\$ redoubt (.*{ending})$", guide, re.MULTILINE)
        shutil.copy(PROGRAMS / "bugs", self.folder)
        report = self.run_command(LAUNCHER, *shlex.split(command)).stderr
        self.assertIn(f"redoubt: {headline}", report)
        self.assert_stacks(report, ROOT / "examples/bugs.c", **comments)

    def test_double_free(self) -> None:
        self.follow(
            "bugs double-free",
            "double free in free",
            detected="name freed",
            freed="name freed early",
            allocated="name allocated",
        )

    def test_overflow(self) -> None:
        self.follow(
            "bugs overflow",
            "overflow in ",
            detected="label overflowed",
            allocated="label allocated",
        )

    def test_read_after_free(self) -> None:
        self.follow(
            "bugs read-after-free",
            "use after free in ",
            detected="contact read",
            freed="contact freed",
            allocated="contact allocated",
        )

    def test_call_through_a_freed_object(self) -> None:
        bare = self.run_command(LAUNCHER, "--exec", PROGRAMS / "bugs", "stale-call")
        self.assertEqual((bare.returncode, bare.stderr), (-signal.SIGSEGV, ""))
        self.follow(
            "bugs stale-call",
            "use after free in ",
            detected="method called",
            freed="shape freed",
            allocated="shape allocated",
        )

    def test_leak(self) -> None:
        self.follow("bugs leak", "leak in exit: 7000 bytes in 1000 b", allocated="name allocated")


class Reports(Case):
    def report(self, options: str, *words: object) -> str:
        return self.symbolized(self.scene(options, *words, status=-signal.SIGABRT).stderr)

    def test_stack_without_options(self) -> None:
        report = self.report("", "double_free")
        self.assert_stacks(report, detected="freed again")
        self.assertIn("#0 double_free at ", report)
        self.assertIn("track=1", report)

    def test_history_in_every_tier(self) -> None:
        for size in (*TIER_SIZES, 40 * MIB):
            report = self.report("track=1", "double_free", size)
            self.assert_stacks(report, detected="freed again", freed="freed", allocated="allocated")

    def test_threads(self) -> None:
        result = self.scene("track=1", "three_threads", status=-signal.SIGABRT)
        threads = re.findall(r"by thread (\d+)", result.stderr)
        self.assertEqual(threads[::-1], result.stdout.split())

    def test_realloc_counts_as_a_free_and_an_allocation(self) -> None:
        moved = self.report("track=1", "use_after_realloc", 100, 9000)
        self.assert_stacks(moved, detected="freed", freed="reallocated", allocated="allocated")
        in_place = self.report("track=1", "use_after_realloc", 100, 101)
        self.assert_stacks(in_place, detected="freed", freed="freed", allocated="reallocated")

    def test_bytes_show_the_damage_and_hide_the_secret(self) -> None:
        for size in TIER_SIZES:
            report = self.report("report_bytes=1", "write_at", size, size)
            self.assertRegex(report, r" 61 \| 58( --)+  a{16}\|X")
            report = self.report("report_bytes=1", "write_at", size, -1)
            self.assertRegex(report, r"-1: 58 \|( 61){16}  X\|a")

    def test_write_after_free(self) -> None:
        report = self.report("track=1,report_bytes=1", "write_after_free", 100, 40)
        self.assertIn("bytes from offset 40: 58 00", report)
        self.assert_lines(stacks(report)["freed"], "freed")

    @unittest.skipIf(IS_MUSL, "musl has no unwind tables")
    def test_unwinding_through_libc_a_signal_and_a_realigned_stack(self) -> None:
        found = stacks(self.report("track=1", "awkward_frames"))
        for name, first in ("detected", "freed again"), ("freed", "freed"):
            lines = [
                first,
                *[""] * (name == "freed"),
                "realigned",
                "raised",
                "sorted",
                "dispatched",
            ]
            self.assert_lines(found[name], *lines)

    def test_static_program(self) -> None:
        result = self.run_command(PROGRAMS / "subject_static", "double_free", options="track=1")
        found = stacks(self.symbolized(result.stderr))
        self.assert_lines(found["detected"], "freed again", "dispatched")
        self.assert_lines(found["allocated"], "allocated", "", "dispatched")

    def test_file_is_named_by_process_and_from_the_first_folder(self) -> None:
        self.assertEqual(self.report("report_file=report.%p", "double_free"), "")
        (path,) = self.folder.iterdir()
        self.assertRegex(path.name, r"^report\.\d+$")
        self.assertEqual(path.stat().st_mode & 0o077, 0)
        self.assert_stacks(self.symbolized(path.read_text()), detected="freed again")

    def test_file_that_will_not_open(self) -> None:
        report = self.report("report_file=missing/report", "double_free")
        self.assertRegex(report, 'cannot write "missing/report".*\nredoubt: double free')


class Guards(Case):
    def fault(self, options: str, *words: object) -> Result:
        return self.scene(f"guard_sample=1,{options}", *words, status=-signal.SIGSEGV)

    def test_first_byte_past_the_end(self) -> None:
        for size in (16, 4096, 4112, 200000, 40 * MIB):
            for scene, line in ("read_at", "read"), ("write_at", "written"):
                report = self.fault("", scene, size, size).stderr
                self.assertRegex(report, rf"overflow in ({scene[:-3]}|access): .* offset {size}\n")
                self.assert_stacks(self.symbolized(report), detected=line, allocated="allocated")

    def test_padding_has_a_canary(self) -> None:
        report = self.scene("guard_sample=1", "write_at", 15, 15, status=-signal.SIGABRT).stderr
        self.assertIn("overflow in free", report)

    def test_first_byte_before_the_start(self) -> None:
        report = self.fault("guard_before=1", "read_at", 100, -1).stderr
        self.assertRegex(report, "underflow in .*, block size 100, offset -1\n")

    def test_read_long_after_free(self) -> None:
        for options, frees in ("light_guards=0", 8000), ("", 60000 if HAS_LIGHT_GUARDS else 8000):
            report = self.symbolized(self.fault(options, "read_after_free", 100, frees).stderr)
            self.assert_stacks(
                report, detected="read after free", freed="freed", allocated="allocated"
            )

    @unittest.skipUnless(HAS_LIGHT_GUARDS, "needs Linux 6.13")
    def test_many_live_blocks(self) -> None:
        for size, count in (16, 100000), (10000, 20000), (100000, 8000):
            report = self.fault("", "read_past_the_last_of_many", size, count).stderr
            self.assertRegex(report, rf"^redoubt: overflow in .* offset {size}\n")

    def test_a_limit_is_named_once_and_counted(self) -> None:
        for limit, more in ("guard_blocks=100", ""), ("guard_maps=300", "light_guards=0"):
            options = f"guard_sample=1,stats_json=1,{limit},{more}"
            notice, line = self.scene(
                options, "read_past_the_last_of_many", 16, 1000
            ).stderr.splitlines()
            self.assertIn(f"raise the option {limit}", notice)
            self.assertAlmostEqual(json.loads(line)["totals"]["guards_skipped"], 900, delta=10)

    def test_block_that_libc_allocated(self) -> None:
        self.assertIn("redoubt: overflow in ", self.fault("", "read_past_libc_s_block").stderr)

    def test_handler_only_with_the_option(self) -> None:
        self.assertEqual(self.scene("track=1", "print_whether_handled").stdout, "default\n")
        self.assertEqual(self.scene("guard_sample=1", "print_whether_handled").stdout, "handled\n")

    def test_a_runtime_still_explains_its_crash(self) -> None:
        for scene in "like_rust", "like_hotspot":
            for one_in, way in (250000, 0), (250000, 2), (1, 0), (1, 1), (1, 2):
                if IS_MUSL and (scene, one_in) == ("like_rust", 1):
                    continue  # musl keeps a block from start-up, for the fork handlers
                result = self.scene(
                    f"guard_sample={one_in}", scene, 100, way, status=signal.SIGSEGV
                )
                self.assertEqual(result.stdout, "crash log\n")
                self.assertEqual(result.stderr.count("redoubt: use after free"), way == 1)

    def test_program_handler_follows_one_report(self) -> None:
        for way, status in enumerate((40, *[-signal.SIGSEGV] * 3, 0)):
            result = self.scene("guard_sample=1", "own_handler", 65536, way, status=status)
            # The second way calls a one-shot handler without resetting it, and so runs again.
            self.assertEqual(result.stdout, "handler\n" * (2 if way == 1 else 1))
            self.assertEqual(result.stderr.count("redoubt: "), status != 0)

    def test_other_faults_are_left_alone(self) -> None:
        for is_raised in 0, 1:
            self.assertEqual(self.fault("", "wild_fault", 0, is_raised).stderr, "")

    def test_rate_whatever_the_size_or_the_profile(self) -> None:
        for one_in, more in (3, ""), (100, ""), (100, "profile=p,profile_sample=50K"):
            options = f"preset=fast,guard_sample={one_in},{more}"
            guarded = int(self.scene(options, "count_guarded", 9008, 1500 * one_in).stdout)
            self.assertAlmostEqual(guarded, 1500, delta=6 * math.sqrt(1500))


@unittest.skipIf(IS_MUSL, "the runtimes need glibc")
class Runtimes(Case):
    """The real programs that the scenes like_hotspot and like_rust stand in for."""

    def test_jvm_writes_its_error_file(self) -> None:
        self.run_command("javac", "-d", ".", ROOT / "tests/diagnose/Crash.java").check_returncode()
        java = "java", "-XX:-CreateCoredumpOnCrash", "-XX:ErrorFile=hs_err", "Crash"
        for one_in, *words in (250000,), (100,), (1,), (1, "freed"):
            options = f"guard_sample={one_in},guard_maps=60000"
            result = self.run_command(LAUNCHER, "--exec", *java, *words, options=options)
            self.assertIn("SIGSEGV", result.stdout, (one_in, words))
            self.assertEqual(result.stderr.count("redoubt: use after free"), len(words))
            (self.folder / "hs_err").unlink()

    def test_rust_names_a_stack_overflow(self) -> None:
        self.run_command("rustc", ROOT / "tests/diagnose/recurse.rs").check_returncode()
        for one_in in 250000, 1:
            options = f"guard_sample={one_in}"
            result = self.run_command(LAUNCHER, "--exec", "./recurse", options=options)
            self.assertIn("has overflowed its stack", result.stderr)


class Profile(Case):
    def pprof(self, program: str, *flags: str, profile: str = "heap") -> dict[str, int]:
        """What pprof charges to each function itself, with what is inlined in it."""
        result = self.run_command(
            "google-pprof", "--text", "--show_bytes", *flags, PROGRAMS / program, profile
        )
        rows = re.findall(r"^ *(\d+) .*% +(\S+)(?: \(inline\))?$", result.stdout, re.MULTILINE)
        self.assertTrue(rows, result.stderr)
        return {name: int(amount) for amount, name in rows}

    def check_gallery(self, options: str, interval: int) -> None:
        """Estimates must lie within six standard deviations."""
        result = self.run_command(
            PROGRAMS / "gallery", options=f"preset=fast,profile=heap,{options}"
        )
        self.assertEqual(result.returncode, 0, result.stderr)
        live = self.pprof("gallery")
        truth = {"decode_image": 256, "make_thumbnails": 128, "index_tags": 64, "extend_log": 64}
        self.assertEqual(live.get("use_scratch", 0), 0)
        live["use_scratch"] = self.pprof("gallery", "--alloc_space")["use_scratch"]
        for name, mebibytes in {**truth, "use_scratch": 1024}.items():
            true_bytes = mebibytes * MIB
            self.assertAlmostEqual(
                live[name], true_bytes, delta=6 * math.sqrt(true_bytes * interval)
            )

    def test_default_rate(self) -> None:
        self.check_gallery("", 2 * MIB)

    def test_dense_samples_show_no_bias(self) -> None:
        self.check_gallery("profile_sample=4K", 4096)

    def test_beside_guards(self) -> None:
        self.check_gallery("profile_sample=64K,guard_sample=200", 65536)

    def test_beside_tracking(self) -> None:
        self.check_gallery("profile_sample=64K,track=1", 65536)

    def test_every_block_is_exact(self) -> None:
        self.check_gallery("profile_sample=1", 0)
        self.assertEqual(self.pprof("gallery", "--inuse_objects")["index_tags"], MIB)

    def test_first_call_of_a_thread_is_not_favoured(self) -> None:
        self.scene("profile=heap,profile_sample=8K", "short_threads", 4000, 1000)
        estimate = self.pprof("subject")["allocate_block"]
        self.assertAlmostEqual(estimate, 4000000, delta=6 * math.sqrt(4000000 * 8192))

    def test_blocks_that_realloc_has_grown(self) -> None:
        for size, count, interval in (4000, 8000, 4000), (125000, 1500, 30000):
            options = f"preset=fast,profile=heap,profile_sample={interval}"
            self.scene(options, "grow_by_steps", size, count)
            true_bytes = size * count
            estimate = self.pprof("subject")["grow_by_steps"]
            self.assertAlmostEqual(estimate, true_bytes, delta=9 * math.sqrt(true_bytes * interval))

    def test_go_s_pprof_reads_blocks_larger_than_the_interval(self) -> None:
        go = "env", f"GOCACHE={self.folder}/cache", "go", "tool", "pprof", "-top", "-unit=B"
        for _ in range(4):  # one such block in five stands for less than half a block
            self.scene("profile=heap", "one_block_a_stack", 8 * MIB, 25)
            result = self.run_command(*go, "-inuse_space", PROGRAMS / "subject", "heap")
            self.assertEqual(result.returncode, 0, result.stderr)
            # The copy that comes with Go names only Go's functions rightly, so compare the totals.
            total = (self.folder / "heap").read_text().split()[3]
            self.assertIn(f" of {total}B total", result.stdout)

    def test_on_request(self) -> None:
        options = f"profile=heap,profile_sample=1,profile_signal={int(signal.SIGUSR2)}"
        result = self.scene(options, "profile_on_request", 12345, int(signal.SIGUSR2))
        self.assertEqual(result.stdout, f"0 {errno.ENOENT}\n")
        for name in "called", "heap":
            self.assertEqual(self.pprof("subject", profile=name)["allocate_block"], 12345)

    def test_requests_without_the_option(self) -> None:
        result = self.scene("profile_signal=12,stats=1", "profile_on_request")
        self.assertEqual(result.stdout, f"{errno.ENOTSUP} {errno.ENOTSUP}\n")
        self.assertIn('ignoring option "profile_signal"', result.stderr)


class Statistics(Case):
    def test_figures_add_up_and_agree(self) -> None:
        result = self.scene("", "print_all_statistics", 3000, 500)
        first_line, line, *glibc = result.stdout.split("\n", 3)
        before, stats = json.loads(first_line), json.loads(line)
        totals = stats["totals"]

        def total(table: str, *columns: str) -> int:
            return sum(row[column] for row in stats[table] for column in columns)

        def parts(*names: str) -> int:
            return sum(totals[f"{name}_bytes"] for name in names)

        self.assertEqual(stats["version"], 1)
        rows = {row["stride"] or row["kind"]: row for row in stats["classes"]}
        self.assertEqual((rows[3072]["live_blocks"], rows["huge"]["live_blocks"]), (500, 1))
        self.assertEqual({row["kind"] for row in stats["caches"]}, {"thread", "explicit", "shared"})
        self.assertAlmostEqual(rows["huge"]["live_bytes"], 40 * MIB, delta=MIB / 8)
        done = {
            "allocations": 601,
            "live_blocks": 501,
            "live_bytes": 500 * 3072 + rows["huge"]["live_bytes"],
        }
        for column, amount in done.items():
            self.assertEqual(totals[column] - before["totals"][column], amount, column)
            earlier = sum(row[column] for row in before["classes"])
            self.assertEqual(total("classes", column) - earlier, amount, column)
        self.assertEqual(totals["frees"] - before["totals"]["frees"], 100)
        free, huge = (
            parts("cached", "quarantined", "slab_free", "dirty"),
            rows["huge"]["live_bytes"],
        )
        in_arenas = parts("live") - huge + free
        self.assertEqual(parts("footprint"), in_arenas + huge + parts("metadata"))
        self.assertEqual(total("arenas", "footprint_bytes"), in_arenas)
        self.assertEqual(total("caches", "allocations"), totals["allocations"])
        cached = total("caches", "cached_bytes") + total("arenas", "fastbin_bytes")
        self.assertEqual((parts("cached"), total("classes", "cached_bytes")), (cached, cached))
        self.assertEqual(
            total("caches", "quarantined_bytes") + total("arenas", "quarantined_bytes"),
            parts("quarantined"),
        )
        growth = parts("process_resident") - before["totals"]["process_resident_bytes"]
        self.assertAlmostEqual(growth, 40 * MIB + 500 * 3000, delta=8 * MIB)
        self.assertRegex(result.stderr, rf" footprint_bytes +{parts('footprint')}\n")
        self.assertRegex(result.stderr, rf"small +3072 +{rows[3072]['allocations']} .* 500 ")
        if glibc[0]:
            figures = [int(word) for word in glibc[0].split()]
            self.assertEqual(figures, [in_arenas, in_arenas - free, free, huge])
            sizes = {row.get("type"): row.get("size") for row in ElementTree.fromstring(glibc[1])}
            self.assertEqual((sizes["current"], sizes["mmap"]), (str(in_arenas), str(huge)))

    @unittest.skipIf(IS_MUSL, "musl has no malloc_info to compare with")
    def test_malloc_info_has_glibc_s_elements(self) -> None:
        def shape(*launcher: str) -> list[list[tuple[str, str | None, list[str]]]]:
            script = "from ctypes import *; c = CDLL(None)\n"
            script += "c.malloc_info(0, c_void_p.in_dll(c, 'stdout'))"
            output = self.run_command(*launcher, sys.executable, "-c", script).stdout
            root = ElementTree.fromstring(output)
            return [
                [(child.tag, child.get("type"), list(child.attrib)) for child in parent]
                for parent in (root, root[0])
            ]

        self.assertEqual(shape(LAUNCHER), shape())

    def test_levels_at_exit(self) -> None:
        titles = ["redoubt statistics", "totals", "classes", "arenas", "caches", "events"]
        for level, count in enumerate((0, 1, 4, 6)):
            text = self.scene(f"stats={level}", "read_at").stderr
            self.assertEqual(re.findall(r"^(\w[\w ]*):", text, re.MULTILINE), titles[:count])

    def test_json_is_appended_to_a_file(self) -> None:
        for _ in range(2):
            self.assertEqual(self.scene("stats_json=1,stats_file=out", "read_at").stderr, "")
        lines = (self.folder / "out").read_text().splitlines()
        self.assertEqual(len({json.loads(line)["process"] for line in lines}), 2)

    def test_closed_stderr_and_reused_descriptors(self) -> None:
        for reused in 0, 300:
            result = self.scene("stats=1", "close_stderr_at_exit", 0, reused)
            self.assertIn("redoubt statistics", result.stderr)
            self.assertEqual((self.folder / "data").read_text(), "")


@unittest.skipIf(IS_MUSL, "the shells need glibc")
class Descriptors(Case):
    """The copy of stderr that is kept for the output at exit."""

    def shell(self, options: str, script: str, shell: str = "bash") -> Result:
        return self.run_command(LAUNCHER, "--exec", shell, "-c", script, options=options)

    def test_a_script_can_lock_at_any_number(self) -> None:
        script = """
            for n in {3..12} 100 199 200 201 254; do
                eval "exec $n>lock$n"
                flock -n $n && ! flock -n lock$n true || echo "no lock at $n"
            done
            for n in {3..1000}; do
                eval "exec $n>file$n"
                [[ /dev/fd/$n -ef file$n ]] || echo "undone at $n"
            done"""
        for options in "stats=1", "leaks=1":
            result = self.shell(options, script)
            self.assertEqual((result.returncode, result.stdout), (0, ""))

    def test_a_child_keeps_the_script_s_own_copy(self) -> None:
        for n in *range(3, 10), 200:
            for shell in ("bash", "dash") if n < 10 else ("bash",):
                result = self.shell("stats=1", f"exec {n}>&2; (echo kept >&{n}); :", shell)
                self.assertIn("kept\n", result.stderr, (shell, n))

    def test_a_daemon_keeps_what_it_opens_on_dev_null(self) -> None:
        self.assertEqual(
            self.shell("stats=1", f"{PROGRAMS}/subject reopen_null 2>/dev/null").returncode, 0
        )

    def test_a_child_drops_the_copy(self) -> None:
        script = "(echo /dev/fd/*); :"
        self.assertEqual(self.shell("stats=1", script).stdout, self.shell("", script).stdout)

    def test_none_when_the_output_goes_to_files(self) -> None:
        script = "echo /dev/fd/*"
        options = "stats=1,stats_file=out,leaks=1,report_file=out"
        self.assertEqual(self.shell(options, script).stdout, self.shell("", script).stdout)


class Limit(Case):
    def test_resident_memory_stays_under_it_and_freed_memory_serves_again(self) -> None:
        limit, program_bytes = 96 * MIB, 4 * MIB
        for preset in "fast", "default", "strict":
            for sizes in (200, 300000), (20000, 1000), (5000, 35 * MIB):
                result = self.scene(f"preset={preset},limit=96M", "fill_twice", *sizes)
                *totals, peak = (int(word) for word in result.stdout.split())
                self.assertLess(peak, limit + program_bytes, (preset, sizes))
                self.assertGreater(min(totals), 0.6 * limit, (preset, sizes))

    def test_a_realloc_that_fails_still_checks_its_block(self) -> None:
        for size in TIER_SIZES:
            for new_size in 1000, 12000, 4 * MIB:
                words = "overflow_then_fail_to_resize", size, new_size
                result = self.scene("limit=16M,patrol=0", *words, status=-signal.SIGABRT)
                self.assertIn("redoubt: overflow in realloc", result.stderr)


class Symbolize(Case):
    def test_other_lines_pass_unchanged(self) -> None:
        text = (
            "plain\n    #0 /missing+0x10\n    #1 0x99\n  #2 +0x\n    #3 /+0x1\n  #4 $(touch x)+0x1"
        )
        self.assertEqual(self.symbolized(text), text)
        self.assertEqual(list(self.folder.iterdir()), [])

    def test_awkward_path_and_a_log_prefix(self) -> None:
        program = self.folder / "a +0x1\n'\\x41\u00e9"
        shutil.copy(PROGRAMS / "subject", program)
        report = self.run_command(program, "double_free").stderr
        logged = "".join(f"host app[7]: {line}" for line in report.splitlines(keepends=True))
        self.assertIn("\nhost app[7]:     #0 double_free at ", self.symbolized(logged))

    def test_binutils_alone_and_a_module_that_is_no_program(self) -> None:
        (self.folder / "addr2line").symlink_to(shutil.which("addr2line") or "missing")
        junk = f"    #0 {__file__}+0x1\n" * 2
        report = junk + self.scene("", "double_free", status=-signal.SIGABRT).stderr
        for path in self.folder, os.environ["PATH"]:
            output = self.run_command(
                "env", f"PATH={path}", LAUNCHER, "symbolize", text=report
            ).stdout
            self.assertTrue(output.startswith(junk))
            self.assert_lines(output, "freed again", "dispatched")
            self.assertNotIn("_start", output)

    def test_rust_names(self) -> None:
        mangled = "_ZN4core3ptr23drop_in_place$LT$u8$GT$28_$u7b$$u7b$closure$u7d$$u7d$"
        mangled += "17h0123456789abcdefE"
        source = f'void f(void) __asm__("\\"{mangled}\\""); void f(void) {{}}'
        self.run_command(
            "cc", "-g", "-shared", "-xc", "-", "-olib.so", text=source
        ).check_returncode()
        address = re.search(r"0*(\w+) T _ZN", self.run_command("nm", "lib.so").stdout)[1]
        output = self.symbolized(f"    #0 {self.folder}/lib.so+0x{address}\n")
        self.assertIn("#0 core::ptr::drop_in_place<u8>::{{closure}} ", output)

    def test_without_a_symbolizer(self) -> None:
        report = self.scene("", "double_free", status=-signal.SIGABRT).stderr
        result = self.run_command("env", "PATH=/missing", LAUNCHER, "symbolize", text=report)
        self.assertEqual((result.returncode, result.stdout), (1, report))
        self.assertIn("install binutils", result.stderr)


class Probes(Case):
    def gdb(self, *commands: str) -> str:
        flags = [word for command in commands for word in ("-ex", command)]
        words = [PROGRAMS / "subject_static", "double_free", 223456]
        return self.run_command("gdb", "-nx", "-batch", *flags, "--args", *words).stdout

    def test_all_are_documented(self) -> None:
        manual = (ROOT / "docs/diagnostics.md").read_text().partition("\n## Probes")[2]
        documented = re.findall(r"^\| `(\w+)` ", manual.partition("\n## ")[0], re.MULTILINE)
        self.assertEqual(
            set(re.findall(r"redoubt +(\w+)", self.gdb("info probes"))), set(documented)
        )

    def test_arguments(self) -> None:
        output = self.gdb(
            "break -probe redoubt:free_slow",
            "break -probe redoubt:misuse",
            "run",
            'printf "freed %lu of %lu\\n", $_probe_arg0, $_probe_arg1',
            "continue",
            'printf "%s of %lu\\n", (char *)$_probe_arg0, $_probe_arg1',
        )
        self.assertRegex(output, r"(?s)freed (\d+) of 223456\n.*double free of \1\n")


class Together(Case):
    def test_correct_program_with_threads_and_forks(self) -> None:
        for options in (
            "track=1",
            "guard_sample=1,guard_maps=150",
            "guard_sample=3,guard_before=1,preset=strict",
            "guard_sample=100,profile=heap,profile_sample=1K,preset=fast",
        ):
            self.assertEqual(self.scene(options, "fork_while_churning", 0, 15).stderr, "")

    def test_nothing_is_left_of_what_was_freed(self) -> None:
        report = self.scene("leaks=100,guard_sample=20", "fork_while_churning", 0, 2).stderr
        self.assertIn("not freed at the exit", report)
        self.assertNotIn(" churn at ", self.symbolized(report))


class Options(Case):
    def test_manual_has_the_table(self) -> None:
        table = self.run_command(PROGRAMS / "options_page").stdout
        self.assertIn("`guard_sample`", table)
        manual = (ROOT / "docs/options.md").read_text()
        self.assertTrue(
            manual.endswith(f"\n\n{table}"), f"put in what {PROGRAMS}/options_page prints"
        )


if __name__ == "__main__":
    unittest.main()
