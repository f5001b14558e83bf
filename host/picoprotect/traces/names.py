"""What a column's heading says: its unit, and whether it is the time, voltage or current."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple


class Unit(NamedTuple):
    quantity: str  # "s", "V", "A", "°C", or "other"
    factor: float = 1
    offset: float = 0


# "æ" and "\ufffd" are what a micro sign becomes when a code page has been mistaken.
PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "n": 1e-9, "p": 1e-12} | dict.fromkeys("uµμæ\ufffd", 1e-6)
_SPELT_PREFIXES = {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "âµ": 1e-6}
_BASES = {
    "V": ("v", "volt", "volts", "vdc"),
    "A": ("a", "amp", "amps", "ampere", "amperes"),
    "s": ("s", "sec", "secs", "second", "seconds"),
}
UNITS: dict[str, Unit] = {
    prefix + spelling: Unit(quantity, factor)
    for quantity, spellings in _BASES.items()
    for spelling in spellings
    for prefix, factor in (PREFIXES | _SPELT_PREFIXES).items()
}
for _spellings, _unit in (
    ("min mins minute minutes", Unit("s", 60)),
    ("h hr hrs hour hours", Unit("s", 3600)),
    ("d day days", Unit("s", 86400)),
    ("c °c ℃ degc celsius \ufffdc øc â°c", Unit("°C")),
    ("k kelvin", Unit("°C", 1, -273.15)),
    ("°f degf fahrenheit", Unit("°C", 5 / 9, -160 / 9)),
    ("ah mah ma.h a.h wh mwh w.h w mw ohm ohms mohm hz % v/s dt dv c/s", Unit("other")),
):
    UNITS |= dict.fromkeys(_spellings.split(), _unit)

_BRACKETED = re.compile(r"[(\[（{<]\s*([^()\[\]（）{}<>]*?)\s*[)\]）}>]")  # noqa: RUF001
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*|\d+")


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_VOLTAGE = _words(
    "voltage volt volts vol u v ecell ewe potential vbat vbatt vcell vdd vf ubat ucell spannung "
    "tension voltaje 电压 電圧"
)
_CURRENT = _words("current curr cur amps i im ibat ibatt icell strom courant corriente 电流 電流")
_TEMPERATURE = _words("temperature temp temperatur 温度")
_TIME = _words("time t zeit temps tiempo 时间 時間 testtime steptime totaltime runtime")
_DATE = _words("timestamp stamp date datetime datum dpt real absolute unix epoch utc 绝对时间")
_TOTAL = _words("test total cumulative prog program elapsed run testtime totaltime runtime 总时间")
_PARTIAL = _words("step steptime relative rel cycle phase delta")
_STATE = _words("state status md mode type name command zustand 状态 工步类型")
_INDEX = _words("x sample samples index sequence point n")
_SETTING = _words("set setpoint limit control range target cutoff density dv dq capacity energy")
_LESSER = _words("aux max min usb nominal ocv ac start end peak charger load")
_GREATER = _words("cell battery batt bat main measured terminal")


@dataclass(frozen=True)
class Column:
    index: int
    heading: str = ""
    words: frozenset[str] = frozenset()  # of its name, without the unit
    unit: Unit | None = None
    odd_unit: str = ""  # what stands where a unit would, and is not one

    def __str__(self) -> str:
        return f"column {self.index + 1}" + (f' "{self.heading}"' if self.heading else "")

    def may_be(self, quantity: str) -> bool:
        return self.unit is None or self.unit.quantity == quantity


def unit_of(text: str) -> Unit | None:
    return UNITS.get(text.strip(" ()[]<>").lower().replace("deg ", "deg"))


def column(index: int, heading: str, unit_cell: str = "") -> Column:
    """Read `Current(mA)`, `I/mA`, `current_ma`, `C1 in V`, `Amps`, or a name over a unit."""
    heading = heading.strip().lstrip("#~%\ufeff").strip()
    name, unit, odd = heading, unit_of(unit_cell), ""
    last = re.search(r"[/_\s,-]\s*([^/_\s,-]+)$|(?<=[a-z])((?:m|u)?[VA]|Ms|Sec)$", heading)
    if bracketed := [found for found in _BRACKETED.finditer(heading) if found.start() > 0]:
        known = [found for found in bracketed if unit_of(found[1])]
        name = _BRACKETED.sub(" ", heading)
        unit = unit or (unit_of(known[-1][1]) if known else None)
        odd = "" if unit else bracketed[-1][1]
    elif last and (trailing := unit_of(last[1] or last[2])) and not _is_label(heading, last):
        name, unit = heading[: last.start()].removesuffix(" in"), unit or trailing
    elif len(heading) > 2 or heading.lower() in ("ma", "mv", "ms", "ua"):  # "Ns" is a step number
        unit = unit or unit_of(heading)
    return Column(index, heading, frozenset(w.lower() for w in _WORDS.findall(name)), unit, odd)


def _is_label(heading: str, last: re.Match[str]) -> bool:
    """The A of "Channel A" or "N/A" is no ampere, and the min of "Voltage min" is no minute."""
    before = {word.lower() for word in _WORDS.findall(heading[: last.start()])}
    return (
        bool(before & {"channel", "ch"})
        or before == {"n"}
        or (last[1] in ("min", "Min") and not before & _TIME)
    )


def _signal(names: frozenset[str], quantity: str) -> Callable[[Column], float | None]:
    def rank(c: Column) -> float | None:
        named = c.words & names or (c.unit and (quantity != "V" or c.words & _GREATER))
        across_shunt = quantity == "A" and "current" in c.words and c.may_be("V")
        if not named or not (c.may_be(quantity) or across_shunt) or c.words & _SETTING:
            return None
        extra = len(c.words - names - _GREATER)
        return (
            3 * bool(c.words & _GREATER)
            - 5 * bool(c.words & _LESSER)
            - extra
            - 9 * (not c.words & names)
        )

    return rank


voltage_rank = _signal(_VOLTAGE, "V")
current_rank = _signal(_CURRENT, "A")
temperature_rank = _signal(_TEMPERATURE, "°C")


def time_rank(c: Column) -> float | None:
    """The whole test's time, before plain time, before the wall clock, before a step's time."""
    if not c.may_be("s") or not (c.words & (_TIME | _DATE | {"elapsed", "总时间"}) or c.unit):
        return None
    ranks = ((_PARTIAL, 0), (_TOTAL, 3), (_DATE, 1), (_TIME, 2))
    return next((rank for words, rank in ranks if c.words & words), 1.5)


def is_calendar(c: Column) -> bool:
    return bool(c.words & _DATE)


def is_state(c: Column) -> bool:
    return bool(c.words & _STATE) and not c.words & {"file", "battery", "procedure"}


def is_index(c: Column) -> bool:
    return bool(c.words & _INDEX) and c.unit is None


def ranked(
    columns: Iterable[Column], rank: Callable[[Column], float | None]
) -> list[tuple[float, Column]]:
    """The columns that could serve, best first."""
    found = [(score, c) for c in columns if (score := rank(c)) is not None]
    return sorted(found, key=lambda pair: -pair[0])
