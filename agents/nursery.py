"""The small parent that forks the agents, and ends them all when the launcher goes, however it goes.

Forking from here is cheap, and safe because this process has no ZeroMQ context and no thread.
"""

import ctypes
import faulthandler
import gc
import os
import select
import shutil
import signal
import socket
import sys
import time
import traceback
from contextlib import suppress
from typing import Any, NoReturn

import msgpack

from agents.driver import serve
from agents.node import Node
from agents.policies.custom import PolicyError, load_module

STACKS_FILE = "stacks.log"
_PR_SET_PDEATHSIG = 1
_TERM_GRACE_S = 0.5
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def error_file(folder: str, process: int) -> str:
    return os.path.join(folder, f"{process}.error")


class Nursery:
    def __init__(self, line: socket.socket, folder: str, launcher: int) -> None:
        self._line, self._folder, self._launcher = line, folder, launcher
        self._pids: dict[int, int] = {}  # process -> pid, until it is reaped, so never a reused pid
        self._processes: dict[int, int] = {}
        self._bus: dict[str, Any] = {}

    def run(self) -> None:
        orders = msgpack.Unpacker(use_list=False, max_buffer_size=0)
        poller = select.poll()
        poller.register(self._line, select.POLLIN)
        # A fork of the launcher can hold the line open after the launcher's death.
        while os.getppid() == self._launcher:
            if poller.poll(50):
                if not (data := self._line.recv(1 << 16)):
                    return
                orders.feed(data)
                for order in orders:
                    self._obey(*order)
            for process, status in self._reap():
                self._line.sendall(msgpack.packb(("exited", process, status)))

    def end_all(self) -> None:
        self._signal_all(signal.SIGTERM)
        self._signal_all(signal.SIGCONT)
        deadline = time.monotonic() + _TERM_GRACE_S
        while self._pids and time.monotonic() < deadline:
            if not self._reap():
                time.sleep(0.001)
        self._signal_all(signal.SIGKILL)
        for pid in self._pids.values():
            os.waitpid(pid, 0)

    def _obey(self, verb: str, *arguments: Any) -> None:
        if verb == "bus":
            self._bus = arguments[0]
        elif verb == "spawn":
            self._spawn(*arguments)
        elif arguments[0] in self._pids:
            os.kill(self._pids[arguments[0]], arguments[1])

    def _spawn(self, process: int, topics: list[bytes], briefing: dict[str, Any]) -> None:
        for profile in briefing.get("profiles", ()):
            if profile["policy_source"] is not None:
                # Imported once here, shared by all. If it fails, it fails again in the user and is reported.
                with suppress(Exception, SystemExit):
                    load_module(profile["policy"].rpartition(":")[0], profile["policy_source"])
        nursery = os.getpid()
        gc.freeze()  # keeps the child's collector off the shared pages
        try:
            pid = os.fork()
        except OSError as error:
            self._line.sendall(msgpack.packb(("refused", process, error.strerror)))
            return
        if not pid:
            self._become_agent(nursery, process, topics, briefing)
        self._pids[process], self._processes[pid] = pid, process
        self._line.sendall(msgpack.packb(("born", process, pid)))

    def _become_agent(self, nursery: int, process: int, topics: list[bytes], briefing: dict[str, Any]) -> NoReturn:
        try:
            self._line.close()
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            if _prctl:  # ends even a stopped agent if the nursery is killed
                _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            if os.getppid() == nursery:
                serve(Node(process, briefing), process, topics, self._bus)
        except BaseException as error:
            text = str(error) if isinstance(error, PolicyError) else traceback.format_exc()
            with open(error_file(self._folder, process), "w", encoding="utf-8") as file:
                file.write(text)
        finally:
            os._exit(1)

    def _reap(self) -> list[tuple[int, int]]:
        ended = []
        while self._pids:
            pid, status = os.waitpid(-1, os.WNOHANG)
            if not pid:
                break
            if pid in self._processes:
                process = self._processes.pop(pid)
                del self._pids[process]
                ended.append((process, os.waitstatus_to_exitcode(status)))
        return ended

    def _signal_all(self, number: int) -> None:
        for pid in self._pids.values():
            os.kill(pid, number)


def main(descriptor: int, folder: str, launcher: int) -> NoReturn:
    line = socket.socket(fileno=descriptor)
    nursery = Nursery(line, folder, launcher)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # an inherited "ignore" would hide the exits
    signal.signal(signal.SIGTERM, lambda *_: line.shutdown(socket.SHUT_RD))
    try:
        stacks = os.open(os.path.join(folder, STACKS_FILE), os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
        faulthandler.enable(stacks, all_threads=False)
        faulthandler.register(signal.SIGUSR1, stacks, all_threads=False)
        with suppress(ConnectionError):
            nursery.run()
    finally:
        nursery.end_all()
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)
