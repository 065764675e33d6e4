"""Short jobs for real programs. Each returns text that must not depend on the allocator.

The tests compare that text with glibc's; the benchmark also times the jobs.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from runner import RunError, Runner, Word, connect

INPUTS = Path(__file__).resolve().parent / "inputs"


@dataclass(frozen=True)
class Program:
    process: str | None  # the process that does the work; None if it has a malloc of its own
    job: Callable[[Runner], str]


def command(process: str, *words: Word) -> Program:
    return Program(process, lambda runner: runner.run(*words))


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def gcc(runner: Runner) -> str:
    source = "".join(
        f"long scan{n}(const long *v, int count) {{ long sum = {n};"
        f" for (int i = 0; i < count; i++) switch (v[i] % {n + 5}) {{"
        f" case 0: sum += v[i] * {n}; break; case 1: sum ^= v[count - i - 1]; break;"
        f" case 3: while (sum > {n}) sum /= 3; break; default: sum -= i; }} return sum; }}\n"
        for n in range(30)
    )
    return runner.run("gcc", "-O2", "-S", "-o", "-", "-x", "c", "-", stdin=source.encode())


@cache
def git_history() -> bytes:
    """A fast-import stream in which each commit edits a few lines of one file."""
    files = [[f"line {n} of file {f}: {n * n * 31 % 9973}\n" for n in range(600)] for f in range(8)]
    commits = []
    for n in range(400):
        lines = files[n % len(files)]
        at = n * 37 % len(lines)
        lines[at : at + 2] = [f"edit {n}.{k}\n" for k in range(n % 5)]
        text = "".join(lines)
        commits.append(
            f"commit refs/heads/main\ncommitter A <a@example.org> {1000000000 + n} +0000\n"
            f"data 4\nedit\nM 644 inline file{n % len(files)}\ndata {len(text)}\n{text}\n"
        )
    return "".join(commits).encode()


def git(runner: Runner) -> str:
    runner.plain().run("git", "init", "--bare", "--initial-branch=main", "history.git")
    git_here = ("git", "-C", "history.git", "-c", "core.fsync=none")
    runner.plain().run(*git_here, "fast-import", "--quiet", stdin=git_history())
    runner.run(*git_here, "-c", "pack.threads=2", "repack", "-adfq")
    return runner.run(*git_here, "log", "-p", "--stat") + runner.run(*git_here, "blame", "file0")


@cache
def redis_commands() -> bytes:
    """Fills, overwrites and deletes every main kind of value, without waiting for replies."""
    lines = ["CLIENT REPLY OFF"]
    for n in range(12000):
        value = "v" * (10 + n * 37 % 2400)
        lines += [
            f"SET string:{n * 7919 % 25013} {value}",
            f"HSET hash:{n % 1009} field:{n % 211} {value[: n % 90 + 1]}",
            f"RPUSH list:{n % 101} {value[:200]}",
            f"ZADD scores:{n % 11} {n * 31 % 1000} member:{n}",
            f"DEL string:{n * 13 % 25013}" if n % 3 == 0 else f"APPEND log:{n % 307} entry:{n}",
        ]
    lines += ["CLIENT REPLY ON", "DBSIZE", "GET log:7", "ZRANGE scores:3 0 99", "LINDEX list:5 9"]
    return "\r\n".join([*lines, "QUIT", ""]).encode()


def ask_redis(address: Path, request: bytes) -> str:
    """The request must end by closing the connection, with QUIT or SHUTDOWN."""
    with connect(address) as connection, connection.makefile("rb") as replies:
        connection.sendall(request)
        text = replies.read().decode()
    if any(line.startswith("-") for line in text.splitlines()):
        raise RunError(f"redis replied {text}")
    return text


@contextmanager
def redis_server(runner: Runner) -> Iterator[Path]:
    address = runner.scratch / "redis.socket"
    options = ("--port", "0", "--save", "", "--enable-debug-command", "local")
    with runner.server(address, "redis-server", "--unixsocket", address, *options):
        yield address
        ask_redis(address, b"SHUTDOWN NOSAVE\r\n")


def redis(runner: Runner) -> str:
    with redis_server(runner) as address:
        return ask_redis(address, redis_commands())


def redis_benchmark(runner: Runner, requests: int = 10000) -> str:
    """Ends with a save by a forked child, a reload, and a digest of all the data."""
    with redis_server(runner) as address:
        # The keys are random, but there are so few that every one of them gets written.
        load = ("redis-benchmark", "-s", address, "-n", str(requests), "-P", "16", "-r", "200")
        runner.plain().run(
            *load, "-q", "-d", "300", "-t", "set,get,lpush,rpush,lpop,sadd,hset,mset"
        )
        ask_redis(address, b"BGSAVE\r\nQUIT\r\n")
        while "rdb_bgsave_in_progress:1" in ask_redis(address, b"INFO persistence\r\nQUIT\r\n"):
            pass
        return ask_redis(address, b"DEBUG RELOAD NOSAVE\r\nDBSIZE\r\nDEBUG DIGEST\r\nQUIT\r\n")


PROGRAMS = {
    "python": command(Path(sys.executable).name, sys.executable, INPUTS / "orders.py"),
    "perl": command("perl", "perl", INPUTS / "words.pl"),
    "lua": command("lua5.4", "lua5.4", INPUTS / "tables.lua"),
    "sqlite": command("sqlite3", "sqlite3", "-bail", ":memory:", f".read '{INPUTS}/ledger.sql'"),
    "redis": Program("redis-server", redis),
    "git": Program("git", git),
    "gcc": Program("cc1", gcc),
    "g++": command("cc1plus", "g++", "-O2", "-S", "-o", "-", INPUTS / "containers.cpp"),
}
