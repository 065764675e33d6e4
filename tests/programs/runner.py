"""Runs commands and servers on a chosen allocator, in a scratch folder and a fixed environment."""

import os
import re
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

PRESETS = ("fast", "default", "strict")
ALARM = re.compile(r"redoubt: .*|ERROR: ld\.so: .*")
Word = str | Path
Address = Path | tuple[str, int]


class RunError(Exception):
    """A command failed, or gave the wrong result."""


@dataclass(frozen=True)
class Allocator:
    name: str
    preload: str
    options: str = ""

    def settings(self) -> list[str]:
        return [f"LD_PRELOAD={self.preload}", f"REDOUBT_OPTIONS={self.options}"]


# Named explicitly because Debian links redis-server against jemalloc.
GLIBC = Allocator("glibc", "libc.so.6")


@dataclass(frozen=True)
class Runner:
    """`launcher` is the start of a command line, such as `env LD_PRELOAD=...`."""

    launcher: list[Word]
    scratch: Path
    timeout_seconds: float

    def plain(self) -> "Runner":
        """For clients and set-up, which stay on their usual allocator."""
        return Runner([], self.scratch, self.timeout_seconds)

    def run(self, *command: Word, stdin: bytes = b"", tolerated_status: int = 0) -> str:
        """Returns the output of a command, which must succeed."""
        with self._process(command, stdin, tolerated_status) as (_, output):
            pass
        return output.read_text(errors="replace")

    @contextmanager
    def server(self, address: Address, *command: Word) -> Iterator[subprocess.Popen[bytes]]:
        """Yields once the server listens. The caller tells it to stop; it must then exit with 0."""
        with self._process(command, b"") as (process, _):
            deadline = time.monotonic() + self.timeout_seconds
            while True:
                with suppress(OSError), connect(address):
                    break
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RunError("it never listened")
                time.sleep(0.001)
            yield process

    @contextmanager
    def _process(
        self, command: tuple[Word, ...], stdin: bytes, tolerated_status: int = 0
    ) -> Iterator[tuple[subprocess.Popen[bytes], Path]]:
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        source, output, errors = folder / "in", folder / "out", folder / "errors"
        source.write_bytes(stdin)
        with source.open("rb") as in_, output.open("wb") as out, errors.open("wb") as err:
            process = subprocess.Popen(
                [*self.launcher, *command],
                stdin=in_,
                stdout=out,
                stderr=err,
                cwd=self.scratch,
                env=self._environment(),
                start_new_session=True,
            )
        try:
            yield process, output
            if (status := process.wait(self.timeout_seconds)) not in (0, tolerated_status):
                raise RunError(f"exit status {status}")
            # A server outlives an aborted worker, so the status alone is not enough.
            if alarm := ALARM.search(errors.read_text(errors="replace")):
                raise RunError(alarm[0])
        except (RunError, OSError, subprocess.TimeoutExpired) as error:
            tails = [path.read_text(errors="replace")[-3000:] for path in (output, errors)]
            raise RunError("\n".join([f"{command[0]}: {error}", *filter(None, tails)])) from error
        finally:
            if process.returncode is None:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()

    def _environment(self) -> dict[str, str]:
        return {
            "PATH": os.environ.get("PATH", os.defpath) + ":/usr/sbin",
            "HOME": str(self.scratch),
            "TMPDIR": str(self.scratch),
            "LC_ALL": "C.UTF-8",
            "GIT_CONFIG_NOSYSTEM": "1",
            "PERL_HASH_SEED": "0",
            "PYTHONHASHSEED": "0",
            "PYTHONMALLOC": "malloc",
        }


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="redoubt-") as name:
        yield Path(name)


@contextmanager
def connect(address: Address) -> Iterator[socket.socket]:
    local = isinstance(address, Path)
    with socket.socket(socket.AF_UNIX if local else socket.AF_INET) as connection:
        connection.settimeout(120)
        connection.connect(str(address) if isinstance(address, Path) else address)
        yield connection
