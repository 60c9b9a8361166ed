"""Moves one agent's frames over ZeroMQ."""

import os
import sys
from collections.abc import Callable
from time import monotonic
from typing import Any, NoReturn

import zmq

from agents import wire
from agents.node import Node

_ORPHAN_CHECK_MS = 20_000


def serve(node: Node, process: int, topics: list[bytes], bus: dict[str, Any]) -> NoReturn:
    """Run until the nursery ends this process, which it does once the broker has the agent's counts."""
    nursery = os.getppid()
    _keep_to_one_core(nursery + process)
    context = zmq.Context()
    inbox = _connect(context, zmq.SUB, bus["down"], bus["secret"])
    outbox = _connect(context, zmq.PUSH, bus["up"], bus["secret"])
    # The broker takes the agent's own topic as proof of all its subscriptions, so that one goes last.
    for topic in (*topics, wire.own_topic(process)):
        inbox.subscribe(topic)
    recv, send, receive, realtime = inbox.recv, raw_send(outbox), node.receive, bus["realtime"]
    for reply in node.start():
        send(reply)
    frames: list[bytes] = []
    class_at, signalling = wire.TOPIC_BYTES, wire.SIGNALLING
    while os.getppid() == nursery:
        try:
            while True:
                frames.append(frame := recv())
                if realtime:
                    if inbox.get(zmq.EVENTS):
                        continue
                elif frame[class_at] == signalling:  # in lockstep a tick always follows
                    continue
                for reply in receive(frames, monotonic() if realtime else 0.0):
                    send(reply)
                frames = []
        except zmq.Again:
            continue
    os._exit(1)


def raw_send(socket: "zmq.Socket[bytes]") -> Callable[[bytes], object]:
    """`socket.send` without pyzmq's Python wrapper, which costs as much as the send."""
    return super(zmq.Socket, socket).send


def _keep_to_one_core(turn: int) -> None:
    """ZeroMQ's I/O thread then hands each message to the agent without waking another core."""
    if sys.platform == "linux":
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[turn % len(cores)]})


def _connect(
    context: "zmq.Context[zmq.Socket[bytes]]", kind: int, address: str, secret: bytes | None
) -> "zmq.Socket[bytes]":
    socket = context.socket(kind)
    # No high-water marks: ZeroMQ would drop without a record. The broker bounds what is under way.
    socket.set(zmq.SNDHWM, 0)
    socket.set(zmq.RCVHWM, 0)
    socket.set(zmq.RCVTIMEO, _ORPHAN_CHECK_MS)
    socket.set(zmq.HANDSHAKE_IVL, 0)  # a crowded start can outlast the default
    if secret:
        socket.set(zmq.PLAIN_USERNAME, b"agent")
        socket.set(zmq.PLAIN_PASSWORD, secret)
    socket.connect(address)
    return socket
