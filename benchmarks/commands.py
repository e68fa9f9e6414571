"""Running a gustcast command, and measuring its time and memory."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Usage:
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    """Resident memory of the command and its workers together, sampled five times a second."""

    def __str__(self) -> str:
        return f"{self.seconds:.0f} s, {self.cpu_seconds:.0f} s of CPU, {self.peak_bytes / 1e9:.2f} GB"


def command_line(*words: object) -> list[str]:
    return [sys.executable, "-m", "gustcast", *map(str, words)]


def measure(*words: object) -> Usage:
    return measure_program(command_line(*words))


def measure_program(command: list[str]) -> Usage:
    cpu_before = _children_cpu()
    started, peak = time.perf_counter(), 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, resident_bytes(process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Usage(time.perf_counter() - started, _children_cpu() - cpu_before, peak)


def _children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system


def resident_bytes(pid: int) -> int:
    """Return the resident memory of a process and all its descendants."""
    total = 0
    with suppress(psutil.NoSuchProcess):
        root = psutil.Process(pid)
        for process in [root, *root.children(recursive=True)]:
            total += process.memory_info().rss
    return total
