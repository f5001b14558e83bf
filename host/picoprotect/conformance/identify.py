"""Which of the catalogue's parts an unknown protector could be."""

from collections.abc import Callable
from statistics import fmean

from ..bench.bench import Bench
from ..parts.catalogue import catalogue, find_part
from .results import PartResult
from .verify import Tester


def distance(result: PartResult) -> float:
    """The mean distance of the values from typical, in half-widths of their limits."""
    return fmean(
        min(10, abs(m.value - m.limits.typ) / ((m.limits.max - m.limits.min) / 2))
        if m.value is not None
        else 10
        for m in result.measurements
        if m.limits.max > m.limits.min
    )


def identify(bench: Bench, advance: Callable[[], object] = lambda: None) -> list[PartResult]:
    """Measure once and judge by every part. Fewest disagreements first, then nearest to typical."""
    tester = Tester(bench, find_part("DW01A"))
    results = [tester.run(PartResult(part), advance) for part in catalogue()]
    return sorted(results, key=lambda result: (len(result.failures), distance(result)))


def indistinguishable(ranking: list[PartResult]) -> list[PartResult]:
    """The other parts that the measurements fit as well as they fit the first."""
    return [other for other in ranking[1:] if len(other.failures) == len(ranking[0].failures)]
