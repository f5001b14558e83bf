"""Seeded boards on the sim bench, before and after `calibrate`, judged in true volts."""

from typing import NamedTuple

from picoprotect.bench.calibrate import calibrate_protector
from picoprotect.bench.connect import BenchFile, open_bench
from picoprotect.bench.hardware import Hardware
from picoprotect.conformance.verify import Tester
from picoprotect.parts.catalogue import find_part

BOARDS = 50
# Between them, the lowest and highest cell and sense thresholds of the family.
_PARTS = ("OMS24X-AP", "OMS24X-AN")
_THRESHOLDS = {
    "overcharge_detect": "vdd",
    "overdischarge_detect": "vdd",
    "discharge_overcurrent_detect": "vm",
    "charge_overcurrent_detect": "vm",
}


class Errors(NamedTuple):
    """The worst distances of the trip levels from their settings, in volts."""

    overcharge: float
    cell: float
    sense: float


def before_and_after(seed: int) -> tuple[Errors, Errors]:
    with open_bench(BenchFile(kind="sim", seed=seed, calibrated=False)) as bench:
        hardware = Hardware(bench.fixture_board, bench.protector_board, seed)

        def errors() -> Errors:
            worst = dict.fromkeys(_THRESHOLDS, 0.0)
            for part in map(find_part, _PARTS):
                bench.use(part)
                tester = Tester(bench, part)
                for key, output in _THRESHOLDS.items():
                    measured = tester.measure(key).value
                    assert measured is not None
                    error = abs(hardware.true_volts(output, measured) - part[key].typ)
                    worst[key] = max(worst[key], error)
            over, under, *sense = worst.values()
            return Errors(over, max(over, under), max(sense))

        before = errors()
        calibrate_protector(bench)
        return before, errors()


def main() -> None:
    print(f"{BOARDS} seeded boards on the sim bench; trip levels against true volts")
    results = [before_and_after(seed) for seed in range(BOARDS)]
    for name, boards in zip(
        ("uncalibrated", "calibrated"), zip(*results, strict=True), strict=True
    ):
        failing = sum(board.overcharge > 0.015 for board in boards)
        cell, sense = max(b.cell for b in boards), max(b.sense for b in boards)
        print(
            f"  {name}: {failing} fail OMS24X's ±15 mV; worst cell {cell * 1e3:.1f} mV, "
            f"worst sense {sense * 1e3:.2f} mV"
        )
