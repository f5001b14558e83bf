"""What a data sheet says about a part."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal, NamedTuple, Self

from ..files import Table

Bound = Literal["min", "typ", "max"]
BOUNDS: tuple[Bound, ...] = ("min", "typ", "max")


class Corner(StrEnum):
    """EARLY trips soonest and releases latest, within the tolerances. LATE is the opposite."""

    TYP = "typ"
    EARLY = "early"
    LATE = "late"


class Kind(NamedTuple):
    unit: str
    early: Bound  # the limit that makes the early corner
    low: float  # the range of values that make sense
    high: float
    pin: str = ""  # "cell" or "vm", for a voltage
    required: bool = False

    def bound(self, corner: Corner) -> Bound:
        if corner is Corner.TYP or self.early == "typ":
            return "typ"
        return "min" if (self.early == "min") == (corner is Corner.EARLY) else "max"


def _cell(early: Bound, required: bool = True) -> Kind:
    return Kind("V", early, 1.5, 4.75, "cell", required)


def _delay(early: Bound = "min", required: bool = True) -> Kind:
    return Kind("s", early, 50e-6, 30, required=required)


PARAMETERS: Mapping[str, Kind] = {
    "overcharge_detect": _cell("min"),
    "overcharge_release": _cell("min"),
    "overdischarge_detect": _cell("max"),
    "overdischarge_release": _cell("max"),
    "overdischarge_release_charger": _cell("max", required=False),
    "charger_detect": Kind("V", "min", -1.9, -0.002, "vm"),
    "discharge_overcurrent_detect": Kind("V", "min", 0.002, 0.7, "vm", required=True),
    "discharge_overcurrent_release": Kind("V", "min", 0.002, 0.7, "vm"),
    "discharge_overcurrent_release_ratio": Kind("%", "min", 0.05, 0.98),
    "short_detect": Kind("V", "min", 0.004, 2.5, "vm", required=True),
    "short_detect_overcharged": Kind("V", "min", 0.004, 3.5, "vm"),
    "charge_overcurrent_detect": Kind("V", "max", -1.9, -0.002, "vm", required=True),
    "power_down_detect": Kind("V", "min", 0.002, 4, "vm"),
    "power_down_gap": Kind("V", "max", 0.1, 3, "vm"),
    "zero_volt_charger": Kind("V", "max", 0.1, 1.95, "vm"),
    "zero_volt_inhibit": Kind("V", "max", 0.1, 2, "cell"),
    "over_temperature_detect": Kind("°C", "min", 40, 180),
    "over_temperature_release": Kind("°C", "min", 30, 180),
    "overcharge_delay": _delay(),
    "overcharge_release_delay": _delay("max", required=False),
    "overcharge_reset_delay": _delay("max", required=False),
    "overdischarge_delay": _delay(),
    "overdischarge_release_delay": _delay("max", required=False),
    "discharge_overcurrent_delay": _delay(),
    "discharge_overcurrent_release_delay": _delay("max", required=False),
    "short_delay": _delay(),
    "charge_overcurrent_delay": _delay(),
    "pull_down_resistance": Kind("Ω", "typ", 100, 1e8),
    "pull_up_resistance": Kind("Ω", "typ", 100, 1e8),
}
FET_RESISTANCE = Kind("Ω", "max", 1e-5, 10)


@dataclass(frozen=True)
class Limits:
    min: float
    typ: float
    max: float
    assumed: tuple[Bound, ...] = ()  # the values that the data sheet does not give
    note: str = ""
    same_as: str = ""  # the parameter that this one always equals
    wide: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # by temperature range

    def at(self, corner: Corner, kind: Kind) -> float:
        return float(getattr(self, kind.bound(corner)))


# Rules that every part follows, but that not every data sheet states.
COMMON_RULES = {"overcurrent_while_overcharged": False, "overload_becomes_overdischarge": True}


class Behaviour(Table):
    charger_holds_overcharge: bool
    short_while_overcharged: bool
    short_timed_from_overcurrent: bool
    power_down: Literal["none", "until_gap", "until_vm_near_zero"]
    zero_volt_charging: bool
    first_connection_latches: bool = True
    assumed: tuple[str, ...] = ()


@dataclass(frozen=True)
class Part:
    name: str
    source: str
    behaviour: Behaviour
    parameters: Mapping[str, Limits]
    fet_resistance: Mapping[float, Limits]  # of the built-in FET pair, by cell voltage
    aliases: tuple[str, ...] = ()

    def __getitem__(self, key: str) -> Limits:
        return self.parameters[key]

    def __contains__(self, key: str) -> bool:
        return key in self.parameters

    def at(self, key: str, corner: Corner) -> float:
        return self[key].at(corner, PARAMETERS[key])

    def with_typical(self, **values: float) -> Self:
        """A chip that differs from typical in these parameters, inside its limits or not."""
        changed = {key: replace(self[key], typ=typ, same_as="") for key, typ in values.items()}
        return replace(self, parameters={**self.parameters, **changed})
