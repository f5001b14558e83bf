"""The time of each row, however the instrument wrote it."""

import re
from contextlib import suppress
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import InputError
from . import cells, names
from .names import Column
from .options import Backwards, DateOrder, ReadOptions
from .table import Rows, TableFile

MAX_DURATION_S = 1e9
_DAY_S = 86400
_ORDERS = {DateOrder.DMY: (2, 1, 0), DateOrder.MDY: (2, 0, 1)}
_YEAR_FIRST = (0, 1, 2)
Floats = NDArray[np.float64]


class TimeBase:
    """Chooses the time column and says how to parse it; `finish` then gives the seconds."""

    def __init__(self, file: TableFile, given: Column | None, options: ReadOptions) -> None:
        self._file, self._options = file, options
        self.expressions: dict[str, pl.Expr] = {}
        self.note = ""
        self._kind = ""
        self._interval = options.interval_s or file.layout.interval_s
        self.column = given or (None if options.interval_s else self._choose())
        if self.column is None or (self._interval and names.is_index(self.column)):
            self._numbered()
        else:
            self._timed(self.column)

    def _fail(self, message: str) -> InputError:
        return InputError(f"{self._file.path}: {message}")

    def _choose(self) -> Column | None:
        layout = self._file.layout
        usable = [c for c in layout.columns if cells.kind(layout.cells(c)) not in ("", "date")]
        candidates = names.ranked(usable, names.time_rank)
        whole = [c for score, c in candidates if score and self._rises(c)]
        if whole or candidates:
            return whole[0] if whole else candidates[0][1]
        first = layout.columns[layout.numeric[0]]
        if self._interval:
            return first if names.is_index(first) else None
        unnamed = not first.heading or cells.kind(layout.cells(first)) != "number"
        if unnamed and len(layout.numeric) > 1 and self._rises(first):
            return first
        raise self._fail(
            "found no time column; name it with --time COLUMN, or give the sampling with --interval"
        )

    def _rises(self, column: Column) -> bool:
        """Whether its first rows never go back. A calendar is taken on trust."""
        samples = self._file.layout.cells(column)
        kind = cells.kind(samples)
        if kind == "datetime":
            return True
        parse = (
            cells.clock(pl.col("cell"))
            if kind == "clock"
            else cells.number(
                pl.col("cell"), "," if cells.decimal_marks(samples) == {","} else ".", samples
            )
        )
        steps = pl.DataFrame({"cell": samples}).select(parse.drop_nulls().diff()).to_series()
        return not (steps < 0).any()

    def _numbered(self) -> None:
        if not self._interval:
            raise self._fail("has no time base; give the sampling with --interval")
        if self.column:
            self.expressions["time"] = self._file.number(self.column) * self._interval
        self.note = f"{self.column or 'the row number'} times {self._interval:g} s"

    def _timed(self, column: Column) -> None:
        file, unit = self._file, column.unit
        if self._options.time_unit:
            unit = names.UNITS[self._options.time_unit]
        samples = file.layout.cells(column)
        self._kind = cells.kind(samples)
        dates = [c for c in file.layout.columns if cells.kind(file.layout.cells(c)) == "date"]
        if self._kind == "clock" and dates and not re.match(r"0+:00:00", samples[0]):
            self._kind, self.note = "datetime", f"{dates[0]} and {column}, as a date and time"
            self._calendar(file.cell(dates[0]) + " " + file.cell(column))
        elif self._kind == "datetime":
            self.note = f"{column}, as a date and time"
            self._calendar(file.cell(column))
        elif self._kind == "clock":
            self.note = f"{column}, as a clock"
            self.expressions["time"] = cells.clock(
                file.cell(column), self._last_field(column, samples)
            )
        else:
            if unit and unit.quantity != "s":
                raise self._fail(f"{column} is not a time; name the right one with --time")
            factor, how = self._factor(column, unit, samples)
            self.expressions["time"] = file.number(column) * factor
            self.note = f"{column}, {how}"

    def _calendar(self, cell: pl.Expr) -> None:
        self.expressions["date"], self.expressions["time"] = cells.date_and_clock(cell)

    def _last_field(self, column: Column, samples: list[str]) -> float:
        if self._options.time_unit:
            return names.UNITS[self._options.time_unit].factor
        heading = column.heading.lower()
        if (
            cells.has_hours(samples)
            or "mm:ss" in heading
            or any(re.search("[.,]", s) for s in samples)
        ):
            return 1
        if "h:mm" in heading or samples[0].lower().endswith("m"):
            return 60
        raise self._fail(
            f"{samples[0]} in {column} could be minutes and seconds, or hours and minutes; "
            "give the unit of its last field with --time-unit s|min"
        )

    def _factor(
        self, column: Column, unit: names.Unit | None, samples: list[str]
    ) -> tuple[float, str]:
        if cells.cell_unit(samples) is not None:
            return 1, "with a unit in each cell"
        if unit:
            return (
                unit.factor,
                f"in units of {unit.factor:g} s" if unit.factor != 1 else "in seconds",
            )
        # Milliseconds since 1970, or a spreadsheet's days since 1900.
        epoch = names.is_calendar(column) and re.match(r"[345]\d{4}[.,]\d{5}", samples[0])
        if column.odd_unit or "millis" in column.words or epoch or re.match(r"\d{12}", samples[0]):
            raise self._fail(f"the unit of {column} is not clear; give it with --time-unit")
        return 1, "taken as seconds (no unit is given; see --time-unit)"

    def finish(self, rows: Rows) -> Floats:
        """Take the time out of the rows, dropping rows if the options say so."""
        if "time" not in rows.values:
            rows.values["time"] = np.arange(len(rows.lines)) * float(self._interval or 0)
        time = rows.values.pop("time")
        if self._kind == "datetime":
            time = time + self._days(rows.values.pop("date")) * _DAY_S
        elif self._kind == "clock" and time.max() < _DAY_S:
            midnights = np.diff(time, prepend=time[0]) < -(_DAY_S - 3600)
            if midnights.any():
                time = time + np.cumsum(midnights) * _DAY_S
                self.note += " that passes midnight"
        elif not self._kind:
            time = time + self._file.layout.start_s
        time = self._forwards(time, rows)
        if not time[-1] - time[0] <= MAX_DURATION_S:
            raise self._fail("lasts over 30 years; correct the unit with --time-unit")
        return time

    def _days(self, packed: NDArray[np.int64]) -> Floats:
        dates, where = np.unique(packed, return_inverse=True)
        fields = [(int(n) // 1_000_000, int(n) // 10_000 % 100, int(n) % 10_000) for n in dates]
        chosen = self._options.date_order
        orders = [_ORDERS[chosen]] if chosen else list(_ORDERS.values())
        readings = []
        for order in [_YEAR_FIRST] if fields[0][0] > 31 else orders:
            with suppress(ValueError):
                days = np.array([date(*(f[i] or 2000 for i in order)).toordinal() for f in fields])
                readings.append((days - days[where[0]]).astype(float))
        if not readings:
            raise self._fail(f"{self.column} has an impossible date; check --date-order")
        if not np.array_equal(readings[0], readings[-1]):
            raise self._fail(
                f"the dates in {self.column} could be day or month first; say --date-order dmy|mdy"
            )
        return np.asarray(readings[0][where])

    def _forwards(self, time: Floats, rows: Rows) -> Floats:
        back = np.flatnonzero(time[1:] < time[:-1]) + 1
        if not len(back):
            return time
        if self._options.backwards is Backwards.DROP:
            keep = time >= np.maximum.accumulate(time)
            rows.lines = rows.lines[keep]
            rows.values = {name: values[keep] for name, values in rows.values.items()}
            rows.notes.append(f"left out {np.count_nonzero(~keep)} rows whose time runs backwards")
            return time[keep]
        if self._options.backwards is Backwards.CONTINUE:
            shift = np.zeros_like(time)
            shift[back] = time[back - 1] - np.minimum(time[back], 0)
            rows.notes.append(f"time starts again {len(back)} times, and is carried on")
            return np.maximum.accumulate(time + np.cumsum(shift))
        row = back[0]
        raise BackwardsError(
            f"{self._file.path}, line {rows.lines[row]}: time runs backwards, from "
            f"{time[row - 1]:.10g} s to {time[row]:.10g} s"
        )


class BackwardsError(InputError):
    """Its message still lacks the fix, which depends on the command."""
