"""Moves one agent's frames over ZeroMQ."""

import os
from time import monotonic
from typing import Any, NoReturn

import zmq

from agents import wire
from agents.node import Node

_ORPHAN_CHECK_MS = 20_000


def serve(node: Node, process: int, topics: list[bytes], bus: dict[str, Any]) -> NoReturn:
    """Run until the nursery ends this process, which it does once the broker has the agent's counts."""
    nursery = os.getppid()
    context = zmq.Context()
    inbox = _connect(context, zmq.SUB, bus["down"], bus["secret"])
    outbox = _connect(context, zmq.PUSH, bus["up"], bus["secret"])
    # The broker takes the agent's own topic as proof of all its subscriptions, so that one goes last.
    for topic in (*topics, wire.own_topic(process)):
        inbox.subscribe(topic)
    recv, send, receive = inbox.recv, outbox.send, node.receive
    for reply in node.start(0.0):
        send(reply)
    while os.getppid() == nursery:
        try:
            while bus["realtime"]:
                frames = [recv()]
                while inbox.get(zmq.EVENTS):
                    frames.append(recv())
                for reply in node.catch_up(frames, monotonic()):
                    send(reply)
            while True:
                for reply in receive(recv(), 0.0):
                    send(reply)
        except zmq.Again:
            continue
    os._exit(1)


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
