"""Servers on loopback, and a load generator that costs far less than they do."""

import re
import selectors
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

_CONTENT_LENGTH = re.compile(rb"content-length: (\d+)")


@dataclass(frozen=True)
class Server:
    port: int
    process: psutil.Process
    http: httpx.Client

    def cpu_seconds(self) -> float:
        return float(sum(self.process.cpu_times()[:2]))


@contextmanager
def running(words: Sequence[object], log: Path) -> Iterator[Server]:
    """Start `python -m WORDS --port PORT` on a free port, and yield the server once it answers."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", *map(str, words), "--port", str(port)]
    with (
        log.open("ab") as output,
        subprocess.Popen(command, stdout=output, stderr=output) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False) as http,
    ):
        try:
            deadline = time.monotonic() + 60
            while not _answers(http):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"{words[0]} did not start:\n{log.read_text()[-2000:]}")
                time.sleep(0.05)
            yield Server(port, psutil.Process(process.pid), http)
        finally:
            process.terminate()


def timed_get(server: Server, path: str) -> float:
    started = time.perf_counter()
    server.http.get(path).raise_for_status()
    return time.perf_counter() - started


def send_all(port: int, requests: Sequence[bytes], *, connections: int = 1) -> float:
    """Return the seconds until every request has succeeded. A connection has one request open at a time."""
    waiting = iter(requests)
    received: dict[socket.socket, bytearray] = {}
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        started = time.perf_counter()
        for _, request in zip(range(connections), waiting, strict=False):
            link = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            selector.register(link, selectors.EVENT_READ, link)
            received[link] = bytearray()
            link.sendall(request)
        while received:
            if not (events := selector.select(120)):
                raise TimeoutError("The server stopped replying.")
            for key, _ in events:
                link = key.data
                if not (data := link.recv(2**20)):
                    raise ConnectionError("The server closed a connection.")
                received[link] += data
                if not _complete(received[link]):
                    continue
                if following := next(waiting, None):
                    received[link].clear()
                    link.sendall(following)
                else:
                    selector.unregister(link)
                    del received[link]
        return time.perf_counter() - started


def _complete(reply: bytearray) -> bool:
    """Return whether the whole reply has arrived, and raise if it tells of a failure."""
    head = reply.find(b"\r\n\r\n")
    length = _CONTENT_LENGTH.search(reply, 0, head) if head > 0 else None
    if length is None or len(reply) < head + 4 + int(length[1]):
        return False
    if not reply.startswith(b"HTTP/1.1 200") or b"not_stored" in reply or b'"error"' in reply:
        raise RuntimeError(f"A request failed: {reply[:1000].decode()}")
    return True


def _answers(http: httpx.Client) -> bool:
    try:
        return http.get("/health/live").is_success
    except httpx.TransportError:
        return False
