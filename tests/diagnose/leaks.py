"""Tests of `check_leaks`. CTest runs one class at a time."""

import os
import re
import shutil
import unittest

from case import LAUNCHER, MIB, PROGRAMS, ROOT, Case

LEAKY = PROGRAMS / "leaky"
# The bytes and blocks of each stack, and whether they are lost directly.
LOSSES = {
    "use_libc keep keep_in_threads keep_and_exit": [],
    "lose_each_tier": [(True, 50 * MIB, 1), (True, 200000, 1), (True, 300, 3)],
    "lose_list": [(True, 48, 1), (False, 2400000, 100000)],
    "lose_ring": [(False, 144, 2)],
    "keep lose_by_free": [(True, 333, 1)],
    "lose_in_thread": [(True, 777, 1)],
    "lose_in_child": [(True, 55, 1)],
}


def losses(report):
    found = re.findall(r"redoubt: (indirect )?leak in exit: (\d+) bytes in (\d+) block", report)
    return [(not indirect, int(size), int(count)) for indirect, size, count in found]


class Leaks(Case):
    def report(self, *words, options=""):
        result = self.run_command(LAUNCHER, *words, options=f"check_leaks=1,{options}")
        self.assertEqual(result.returncode, 0, result)
        return result.stderr

    def suppressed(self, text, *words, encoding="utf-8"):
        (self.folder / "known").write_bytes(text.encode(encoding))
        return self.report(*words, options="leak_suppressions=known")


class Reports(Leaks):
    def test_only_the_unreachable(self):
        for options in ("", "preset=fast", "preset=strict", "sweep=1"):
            for deeds, expected in LOSSES.items():
                with self.subTest(options=options, deeds=deeds):
                    report = self.report(LEAKY, *deeds.split(), options=options)
                    self.assertEqual(losses(report), expected, report)
                    self.assertEqual(report.count("redoubt:"), len(expected), report)

    def test_guarded_blocks(self):
        report = self.report(LEAKY, "keep", "lose_each_tier", options="guard_sample=1")
        self.assertEqual(losses(report), LOSSES["lose_each_tier"])

    def test_sleepers_are_left_alone(self):
        self.assertEqual(self.report(LEAKY, "keep_polling"), "")

    def test_protected_blocks_are_read(self):
        report = self.report(LEAKY, "keep_behind_protection", "lose_ring")
        self.assertEqual(losses(report), LOSSES["lose_ring"], report)

    def test_blocks_kept_from_a_child(self):
        for deed in ("keep_small_from_child", "keep_large_from_child"):
            report = self.report(LEAKY, deed)
            self.assertIn("no verdict on leaks", report)
            self.assertEqual(losses(report), [], report)

    def test_stacks(self):
        reports = self.symbolized(self.report(LEAKY, "lose_each_tier")).split("redoubt:")
        self.assert_lines(reports[2], "large", source=ROOT / "tests/diagnose/leaky.c")
        self.assert_lines(reports[3], "small", source=ROOT / "tests/diagnose/leaky.c")

    def test_many_stacks(self):
        report = self.report(LEAKY, "lose_all_over")
        self.assertEqual(len(losses(report)), 20)
        self.assertIn("more leaks in exit: 50 bytes in 5 blocks", report)

    def test_cxx(self):
        self.assertEqual(self.report(PROGRAMS / "leaky_cxx"), "")
        self.assertEqual(losses(self.report(PROGRAMS / "leaky_cxx", "leak")), [(True, 32, 1)])

    def test_check(self):
        for deed, status in (("keep", 0), ("lose_ring", 1), ("lose_in_child", 1)):
            result = self.run_command(LAUNCHER, "--check", "-o", "check_leaks=1", LEAKY, deed)
            self.assertEqual(result.returncode, status, result)

    def test_without_a_scan(self):
        report = self.report("prlimit", "--nofile=4", LEAKY, "use_libc", "lose_ring")
        self.assertIn("redoubt: no check of leaks in exit: ", report)
        self.assertIn("(Too many open files)", report)
        self.assertEqual(losses(report), [])


class Suppressions(Leaks):
    def test_patterns(self):
        for pattern, is_match in {
            "lose_list": True,
            "^lose_l*t$": True,
            "^ose_list": False,
            "lose_lis$": False,
            "/leaky$": True,
            "libnothing.so": False,
        }.items():
            report = self.suppressed(f"# ours\n\n LEAK : {pattern}\r\n", LEAKY, "lose_list")
            self.assertEqual(losses(report), [] if is_match else LOSSES["lose_list"], pattern)

    def test_others_still_show(self):
        report = self.suppressed("leak:lose_list", LEAKY, "lose_list", "lose_ring")
        self.assertEqual(losses(report), LOSSES["lose_ring"])

    def test_blanks_in_a_path(self):
        program = shutil.copy(LEAKY, self.folder / "my app")
        self.assertEqual(self.suppressed("leak: /my app$ # why", program, "lose_ring"), "")

    def test_files_as_editors_save_them(self):
        program = shutil.copy(LEAKY, self.folder / "\u00e4\u20ac\U0001f600")
        for encoding in ("utf-8", "utf-16-le", "utf-16-be"):
            for text in (
                "\ufeffleak:lose_ring\r\n",
                "# ours\rleak:other\rleak:lose_ring\r",
                "leak:other\n\ufeffleak:\u00a0\u201close_ring\u201d",
                "leak: \"lose_ring\" \n'leak:other'",
                "leak:/\u00e4\u20ac\U0001f600$",
            ):
                report = self.suppressed(text, program, "lose_ring", encoding=encoding)
                self.assertEqual(report, "", (encoding, text))
        report = self.suppressed("leak:a\r\n\rb\r\n", LEAKY, encoding="utf-16")
        self.assertEqual(re.findall(r"ignores line (\d+)", report), ["3"])

    def test_cxx_names(self):
        self.assertEqual(self.suppressed("leak:shop::Till::open", PROGRAMS / "leaky_cxx", 1), "")

    def test_bad_files(self):
        report = self.suppressed("race:x\nleak:\nleak:lose_ring\n", LEAKY, "lose_ring")
        self.assertEqual(re.findall(r"ignores line (\d+)", report), ["1", "2"])
        self.assertEqual(losses(report), [])
        report = self.suppressed("leak:lose_ring\n" * 5000, LEAKY, "lose_ring")
        self.assertIn("more than 65536", report)
        self.assertEqual(losses(report), LOSSES["lose_ring"])
        self.assertIn("not text in UTF-8", self.suppressed("leak:a", LEAKY, encoding="utf-32"))
        os.mkfifo(self.folder / "fifo")
        for path, cause in ("absent", "No such file"), (".", "Is a dir"), ("fifo", "it is a pipe"):
            report = self.report(LEAKY, options=f"leak_suppressions={path}")
            self.assertIn(f"cannot be read: {cause}", report)


class Sanitizer(Case):
    def test_it_agrees(self):
        for deeds, expected in LOSSES.items():
            # Its own frames hold half a pointer, which a long block may happen to cover.
            roots = f"LSAN_OPTIONS=use_stacks={int('keep' in deeds)}"
            program = PROGRAMS / "leaky_sanitized"
            report = self.run_command("env", roots, program, *deeds.split()).stderr
            if "ptrace" in report:
                self.skipTest("LeakSanitizer cannot run here")
            found = re.findall(r"(Direct|Indirect) leak of (\d+) byte\S* in (\d+) obj", report)
            self.assertCountEqual(
                [(kind == "Direct", int(size), int(count)) for kind, size, count in found], expected
            )


if __name__ == "__main__":
    unittest.main()
