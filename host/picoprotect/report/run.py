"""A conformance run as a whole, and its JSON."""

from dataclasses import dataclass, field
from datetime import datetime
from importlib.metadata import version
from typing import Any, Self

from ..bench.bench import Bench
from ..conformance.results import Measurement, PartResult
from ..files import FORMAT
from ..units import show


@dataclass
class Run:
    bench: dict[str, Any]
    warnings: list[str]
    results: list[PartResult] = field(default_factory=list)
    error: str | None = None  # why the run did not finish
    started: str = field(
        default_factory=lambda: datetime.now().astimezone().isoformat(" ", "seconds")
    )
    version: str = field(default_factory=lambda: version("picoprotect"))

    @classmethod
    def on(cls, bench: Bench) -> Self:
        return cls(bench.identity(), bench.warnings())

    @property
    def passed(self) -> bool:
        return not self.error and all(result.passed for result in self.results)

    def as_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "passed": self.passed,
            "error": self.error,
            "bench": self.bench,
            "warnings": self.warnings,
            "parts": [
                {
                    "part": result.part.name,
                    "device": result.device,
                    "passed": result.passed,
                    "complete": result.complete,
                    "measurements": [measurement_json(m) for m in result.measurements],
                    "untested": [{"name": n, "reason": r} for n, r in result.untested.items()],
                }
                for result in self.results
            ],
        }


def measurement_json(m: Measurement) -> dict[str, Any]:
    return {
        "name": m.name,
        "value": m.value,
        "unit": m.unit,
        "min": m.limits.min,
        "typ": m.limits.typ,
        "max": m.limits.max,
        "passed": m.passed,
        "outcome": m.outcome,
        "margin": m.margin,
        "uncertainty": round(m.uncertainty, 9),
        "marginal": m.marginal,
        "assumed": m.limits.assumed,
        "detail": m.detail,
    }


def shown(value: float | None, unit: str, digits: int = 4) -> str:
    """A measurement's value or limit. A behaviour's is yes or no."""
    return show(value, unit, digits) if unit or value is None else "yes" if value else "no"


def summary(m: Measurement) -> str:
    """One line that says what was found and what was wanted."""
    if m.value is None:
        return f"{m.name}: never trips ({m.detail})"
    limits = m.limits
    wanted = (
        f"{shown(limits.min, m.unit)} to {shown(limits.max, m.unit)}"
        if m.unit
        else shown(limits.typ, "")
    )
    assumed = " (assumed)" if {"min", "max"} & set(limits.assumed) else ""
    return f"{m.name}: {shown(m.value, m.unit)}, expected {wanted}{assumed}"
