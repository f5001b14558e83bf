"""What a user can say about a recording that the file itself does not."""

from dataclasses import dataclass
from enum import StrEnum


class Sign(StrEnum):
    DISCHARGE_POSITIVE = "discharge-positive"
    CHARGE_POSITIVE = "charge-positive"


class Backwards(StrEnum):
    """What to do where time runs backwards."""

    DROP = "drop"  # leave out rows until time has caught up
    CONTINUE = "continue"  # the clock was restarted, so carry on from where it was


class TimeUnit(StrEnum):
    NS = "ns"
    US = "us"
    MS = "ms"
    S = "s"
    MIN = "min"
    H = "h"
    D = "d"


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


@dataclass(frozen=True)
class ReadOptions:
    """A column is given by its heading, or by its number from 1. "none" leaves a signal out."""

    time: str | None = None
    voltage: str | None = None
    current: str | None = None
    temperature: str | None = None
    voltage_scale: float | None = None  # applied after the column's own unit
    current_scale: float | None = None
    sign: Sign | None = None
    time_unit: TimeUnit | None = None
    interval_s: float | None = None
    backwards: Backwards | None = None
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
