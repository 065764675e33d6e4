"""Redoubt under filters of system calls, under a tracer, and as a process gives up its rights.

CTest names the files to use, and runs one class at a time.
"""

import ctypes
import errno
import functools
import os
import re
import signal
import socket
import subprocess
import tempfile
import unittest
from collections import Counter
from pathlib import Path

INMATE, LIBRARY, BOUNDS = (os.environ[name] for name in ("INMATE", "LIBRARY", "BOUNDS"))
MANUAL = (Path(__file__).resolve().parents[2] / "docs/compatibility.md").read_text()
IS_FILTERED = "Seccomp:\t2" in Path("/proc/self/status").read_text()
needs_root = unittest.skipUnless(os.geteuid() == 0, "it changes its user")

# The verdicts of linux/seccomp.h.
KILL, REFUSE, ALLOW = 0x80000000, 0x00050000, 0x7FFF0000
# What Docker 20.10 answers with EPERM, among the calls that systemd allows.
DOCKER_REFUSES = """process_vm_readv process_vm_writev process_madvise kcmp unshare setns
    close_range keyctl add_key request_key userfaultfd mbind move_pages migrate_pages
    get_mempolicy set_mempolicy name_to_handle_at"""


@functools.cache
def systemd_groups():
    text = subprocess.check_output(["systemd-analyze", "syscall-filter"], text=True)
    groups = (re.sub(r"#.*", "", group).split() for group in text.split("\n\n"))
    return {words[0]: words[1:] for words in groups if words}


def systemd_calls(name):
    if not name.startswith("@"):
        return {name}
    return set().union(*map(systemd_calls, systemd_groups()[name]))


def make_filter(otherwise, verdicts):
    """Returns the function that installs it."""
    seccomp = ctypes.CDLL("libseccomp.so.2")
    seccomp.seccomp_init.restype = ctypes.c_void_p
    context = ctypes.c_void_p(seccomp.seccomp_init(ctypes.c_uint32(otherwise)))
    for name, verdict in verdicts.items():
        number = seccomp.seccomp_syscall_resolve_name(name.encode())
        if number >= 0:
            assert seccomp.seccomp_rule_add(context, ctypes.c_uint32(verdict), number, 0) == 0

    def install():
        assert seccomp.seccomp_load(context) == 0

    return install


class Case(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.folder.chmod(0o777)
        (self.folder / "known").write_text("leak:nothing\n")

    def run_command(self, words, options, *, library=LIBRARY, before=(), install=None):
        settings = (f"LD_PRELOAD={library}", f"REDOUBT_OPTIONS={options}")
        return subprocess.run(
            [*before, "env", *settings, *words],
            env={"PATH": os.environ["PATH"] + ":/usr/sbin"},
            cwd=self.folder,
            preexec_fn=install,
            capture_output=True,
            text=True,
            timeout=100,
            check=False,
        )

    def run_deeds(self, deeds, options, **how):
        return self.run_command([INMATE, *deeds.split()], options, **how)


class Filters(Case):
    """Each setting does all its work, up to a report, in the sandboxes that services run in."""

    # There is no such socket. To write to one takes no other call than to write to a file.
    REPORTS = "report_file=report,report_syslog=1,syslog_socket=log"
    SETTINGS = (
        "preset=fast",
        "preset=default",
        "preset=strict,limit=2G",
        "sweep=1",
        "background=1",
        "check_leaks=1,leak_suppressions=known",
        "guard_sample=50,track=1",
        "profile=heap,profile_signal=40,profile_sample=64K",
        "stats=3,leaks=2",
        "stats_json=1,stats_file=stats",
        "preset=strict,sweep=1,background=1,check_leaks=1,guard_sample=250000",
    )

    def expect_all_to_work(self, install, deeds):
        for options in self.SETTINGS:
            with self.subTest(options):
                library = BOUNDS if "strict" in options else LIBRARY
                result = self.run_deeds(deeds, options, library=library, install=install)
                self.assertEqual(result.returncode, 0, result)
                self.assertNotRegex(result.stderr, "cannot scan|going without|no verdict")
                self.assertEqual("leak in exit" in result.stderr, "check_leaks" in options, result)
                options = f"{options},{self.REPORTS}"
                result = self.run_deeds("double_free", options, library=library, install=install)
                self.assertEqual(result.returncode, -signal.SIGABRT, result)
                self.assertIn("double free", (self.folder / "report").read_text())
                (self.folder / "report").unlink()

    def test_hardened_unit(self):
        """As Debian's redis-server has it."""
        calls = systemd_calls("@system-service")
        calls -= systemd_calls("@privileged") | systemd_calls("@resources")
        install = make_filter(KILL, dict.fromkeys(calls, ALLOW))
        self.expect_all_to_work(install, "work fork thread lose")
        result = self.run_deeds("await_sweep", "sweep=1,background=1,decay_ms=1", install=install)
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        self.assertEqual(self.run_deeds("nobody", "", install=install).returncode, -signal.SIGSYS)

    def test_system_service_without_pagemap(self):
        install = make_filter(KILL, dict.fromkeys(systemd_calls("@system-service"), ALLOW))
        self.expect_all_to_work(install, "hide thread lose")

    def test_docker(self):
        calls = systemd_calls("@system-service") - set(DOCKER_REFUSES.split()) | {"mincore"}
        verdicts = dict.fromkeys(calls, ALLOW) | {"clone3": REFUSE | errno.ENOSYS}
        install = make_filter(REFUSE | errno.EPERM, verdicts)
        self.expect_all_to_work(install, "work fork thread lose")


class Trace(Case):
    """The manual's tables name the calls that strace sees, and no others."""

    # For each row of the second table: the options that it needs, and the deeds of each run.
    RUNS = {
        "`sweep=1`": ("sweep=1", "work fork thread", "hide work"),
        "`check_leaks=1`": ("check_leaks=1", "work fork thread lose", "hide lose"),
        "`background=1`": ("background=1", "work fork hand_over work", "keep_flag"),
        "`sweep=1,background=1`": ("sweep=1,background=1,decay_ms=1", "await_sweep"),
        "`guard_sample=N`": ("guard_sample=10", "work fork thread"),
        "`track=1`": ("track=1", "work fork thread"),
        "`on_misuse=log`": ("on_misuse=log", "work fork thread"),
        "`stats=N`": ("stats=3", "work fork"),
        "`leaks=N`": ("leaks=2", "work fork"),
        "`profile=PATH`": ("profile=heap.%p,profile_signal=40", "work"),
        "`stats_file=PATH`": ("stats=3,stats_file=stats.%p", "work"),
        "`report_file=PATH`": ("report_file=report.%p", "double_free"),
        "`report_syslog=1`": ("report_syslog=1,syslog_socket=log", "double_free"),
    }
    # These depend on the version of libc, on the vDSO, or on how threads are scheduled.
    OPTIONAL = frozenset({"clone", "clone3", "rseq", "clock_gettime", "futex", "rt_sigreturn"})
    # The inmate's own, whose number varies.
    WAITS = frozenset({"pause", "wait4", "sched_yield"})

    def setUp(self):
        super().setUp()
        log = self.enterContext(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        log.bind(str(self.folder / "log"))
        section = MANUAL.partition("\n## System calls")[2]
        rows = dict(re.findall(r"^\| (.+?) \| (.+) \|$", section, re.MULTILINE))
        self.usual = {head[1:-1] for head in rows if re.fullmatch(r"`\w+`", head)}
        self.rows = {
            head: set(re.findall(r"`([a-z_0-9]+)`", calls))
            for head, calls in rows.items()
            if "=" in head or head == "Start-up"
        }
        self.always = self.usual | self.rows.pop("Start-up")

    def trace(self, deeds, options, library=LIBRARY):
        """The calls that Redoubt makes itself, all at one instruction, and counts of the others."""
        before = ("strace", "-f", "-i", "-o", "trace")
        result = self.run_deeds(deeds, options, library=library, before=before)
        self.assertEqual(result.returncode, -signal.SIGABRT * ("double_free" in deeds), result)
        text = (self.folder / "trace").read_text()
        text = text[text.rindex("execve(") :]
        calls = re.findall(r"^\d+ +\[(\w+)\] (\w+)\(", text, re.MULTILINE)
        ours = {place for place, name in calls if name == "sched_getaffinity"}
        others = Counter(name for place, name in calls if place not in ours)
        return {name for place, name in calls if place in ours}, others

    def expect_equal(self, seen, listed):
        self.assertEqual(seen - listed, set(), "these are not in the manual")
        optional = self.OPTIONAL | ({"mincore"} if IS_FILTERED else set())
        self.assertEqual(listed - seen - optional, set(), "these are never made")

    def test_usual_calls(self):
        deeds = "work fork thread work statistics"
        seen, on_glibc = set(), self.trace(deeds, "", library="")[1]
        for options, library in (
            ("preset=fast", LIBRARY),
            ("", LIBRARY),
            ("preset=strict", BOUNDS),
        ):
            ours, others = self.trace(deeds, options, library)
            seen |= ours | others.keys() - on_glibc.keys() - self.WAITS
        self.expect_equal(seen, self.always)

    def test_calls_of_options(self):
        self.assertEqual(self.rows.keys(), self.RUNS.keys())
        without_options = functools.cache(lambda deeds: self.trace(deeds, "")[1])
        for head, (options, *runs) in self.RUNS.items():
            with self.subTest(head):
                seen = set()
                for deeds in runs:
                    ours, others = self.trace(deeds, options)
                    added = others - without_options(deeds.replace("await_sweep", ""))
                    seen |= ours | added.keys() - self.WAITS
                parts = [f"`{part}`" for part in head[1:-1].split(",") if "," in head]
                implied = self.always.union(*(self.rows[part] for part in parts))
                self.expect_equal(seen - implied, self.rows[head])


class Identity(Case):
    """What a program that has started no thread may do, with background=1."""

    def expect_as_on_glibc(self, *words):
        expected = self.run_command(words, "", library="")
        if expected.returncode != 0:
            self.skipTest(f"this system refuses it: {expected.stderr}")
        for library in (LIBRARY, BOUNDS):
            result = self.run_command(words, "background=1", library=library)
            self.assertEqual((result.returncode, result.stdout), (0, expected.stdout), result)

    @needs_root
    def test_setpriv(self):
        self.expect_as_on_glibc("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "id")
        self.expect_as_on_glibc("setpriv", "--reuid=nobody", "--regid=1", "--init-groups", "id")

    @needs_root
    def test_capsh(self):
        self.expect_as_on_glibc("capsh", "--user=nobody", "--", "-c", "id")
        caps = "--caps=cap_setgid+ep"
        self.expect_as_on_glibc("capsh", "--keep=1", "--uid=1", caps, "--gid=1", "--", "-c", "id")

    @needs_root
    def test_thread_follows_the_program(self):
        for deeds in ("work nobody", "work keep_caps", "work fork keep_caps work"):
            for options in ("background=1", "background=1,sweep=1"):
                result = self.run_deeds(f"{deeds} show", options)
                self.assertEqual(result.returncode, 0, result)
                self.assertRegex(result.stdout, r"Name:\s*redoubt")
                ids = re.findall(r"^[UG]id:(.*)", result.stdout, re.MULTILINE)
                self.assertEqual(set(" ".join(ids).split()), {"65534"})
                self.assertEqual(set(re.findall(r"CapPrm:\s*(\w+)", result.stdout)), {"0" * 16})

    @needs_root
    def test_refused_change(self):
        self.expect_as_on_glibc(INMATE, "work", "no_caps")

    def test_user_namespace(self):
        self.expect_as_on_glibc("unshare", "--user", "--map-root-user", "id")
        self.expect_as_on_glibc(INMATE, "work", "fork", "new_user", "work")

    def test_mount_namespace(self):
        self.expect_as_on_glibc(INMATE, "work", "join_mounts", "work")

    def test_thread_is_quite_gone(self):
        self.expect_as_on_glibc(INMATE, "work", "alone", "bare_children", "alone")

    def test_chores_go_on(self):
        result = self.run_deeds("hide await_sweep", "background=1,sweep=1,decay_ms=1")
        self.assertEqual((result.returncode, result.stderr), (0, ""))


if __name__ == "__main__":
    unittest.main()
