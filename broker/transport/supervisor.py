"""The launcher's hold on the nursery, and through it on every agent."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import msgpack

import agents
from agents.process.nursery import STACKS_FILE, error_file
from broker.errors import RunError
from broker.roster import Order
from broker.transport.bus import Notice

# An ipc path holds 103 bytes on macOS; the folder's and the sockets' names take the rest.
_LONGEST_TMPDIR = 70
_END_WITHIN_S = 60
_STACK_WITHIN_S = 1.0


class Supervisor:
    def __init__(self) -> None:
        short_enough = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_TMPDIR
        self.folder = tempfile.mkdtemp(prefix="cellbus-", dir=None if short_enough else "/tmp")
        try:
            self.line, theirs = socket.socketpair()
            with theirs:
                self._nursery = start_python("agents.process.nursery", theirs.fileno(), self.folder, os.getpid())
        except BaseException:
            shutil.rmtree(self.folder, ignore_errors=True)
            raise
        self.line.setblocking(False)
        self.unsent = bytearray()
        self._notices = msgpack.Unpacker(use_list=False)

    def order(self, orders: list[Order]) -> None:
        """Never blocks: the nursery may itself be waiting for its notices to be read."""
        for order in orders:
            self.unsent += msgpack.packb(order)
        with suppress(BlockingIOError, ConnectionError):
            while self.unsent:
                del self.unsent[: self.line.send(self.unsent)]

    def notices(self) -> list[Notice]:
        with suppress(BlockingIOError):
            with suppress(ConnectionError):
                while data := self.line.recv(1 << 16):
                    self._notices.feed(data)
            raise RunError(f"the agents' parent process (pid {self._nursery.pid}) has died, and they with it")
        return list(self._notices)

    def last_words(self, process: int, still_alive: bool) -> str:
        stacks, error = Path(self.folder, STACKS_FILE), Path(error_file(self.folder, process))
        if still_alive:
            self.order([("signal", process, signal.SIGUSR1), ("signal", process, signal.SIGCONT)])
            deadline, size = time.monotonic() + _STACK_WITHIN_S, 0
            while time.monotonic() < deadline and (not size or size != _size(stacks)):
                size = _size(stacks)
                time.sleep(0.05)
        with suppress(OSError):
            return (error if error.exists() else stacks).read_text("utf-8", "replace").rstrip()
        return ""

    def close(self) -> None:
        with suppress(OSError):
            self.line.shutdown(socket.SHUT_RDWR)
        self.line.close()
        self._nursery.send_signal(signal.SIGCONT)
        with suppress(subprocess.TimeoutExpired):
            self._nursery.wait(_END_WITHIN_S)
        if self._nursery.returncode != 0:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._nursery.pid, signal.SIGKILL)
            self._nursery.wait()
        shutil.rmtree(self.folder, ignore_errors=True)


def start_python(module: str, descriptor: int, *arguments: str | int) -> "subprocess.Popen[bytes]":
    """Call a module's `main` in a fresh interpreter. Unlike multiprocessing, this never imports the caller's script."""
    home = str(Path(agents.__file__).parents[1])
    path = [entry for entry in sys.path if isinstance(entry, str)]  # a policy must find the same modules
    boot = (
        f"import sys; sys.path[:] = {path if home in path else [home, *path]!a}; "
        f"from {module} import main; main(*{(descriptor, *arguments)!a})"
    )
    return subprocess.Popen(
        [sys.executable, "-u", "-c", boot],
        pass_fds=[descriptor],
        stdin=subprocess.DEVNULL,
        stdout=2,  # a policy's print must not end up in --json
        start_new_session=True,  # Ctrl-C is for the launcher alone
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
    )


def _size(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0
