"""Whole commands: wall time, and the peak memory of the process with its children."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl
import psutil


def timed(label: str, *arguments: object) -> float:
    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "picoprotect", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children())))
        time.sleep(0.02)
    seconds = time.perf_counter() - start
    assert process.returncode in (0, 1), label
    print(f"  {label}: {seconds:.1f} s, {peak / 1e6:.0f} MB", flush=True)
    return seconds


def _recording(path: Path, rows: int, interval_s: float, burst_a: float) -> Path:
    """Noisy 2 ms bursts on a draining cell."""
    rng, n = np.random.default_rng(0), np.arange(rows)
    current = 0.1 + burst_a * (n % 46 < 20) + rng.normal(0, 0.02, rows)
    voltage = 4.1 - 0.6 * n / rows - 0.08 * current + rng.normal(0, 0.002, rows)
    table = pl.DataFrame({"time_s": n * interval_s, "voltage_v": voltage, "current_a": current})
    table.write_csv(path, float_precision=5)
    return path


def verify() -> None:
    print("verify on the sim bench (unix port)")
    timed("DW01A", "verify", "DW01A")
    timed("all 30 parts", "verify", "--all")


def replay() -> None:
    print("replay against all 30 parts at two corners (CPython); noisy 1.5 A bursts at 10 kHz")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.csv")
        one = timed("1,000,000 rows", "replay", _recording(path, 10**6, 1e-4, 1.5), "--all")
        ten = timed("10,000,000 rows", "replay", _recording(path, 10**7, 1e-4, 1.5), "--all")
        print(f"  ten times the rows take {ten / one:.1f} times as long")
        timed("a week at one row a minute", "replay", _recording(path, 10080, 60, 0.2), "--all")
