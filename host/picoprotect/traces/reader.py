"""A recording or a stimulus file as arrays, with an account of how it was understood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import InputError, suggestion
from . import cells, names, polarity
from .names import Column
from .options import ReadOptions
from .table import Rows, TableFile
from .timebase import BackwardsError, TimeBase

Floats = NDArray[np.float64]
_SIGNALS: Mapping[str, tuple[str, Callable[[Column], float | None]]] = {
    "voltage": ("V", names.voltage_rank),
    "current": ("A", names.current_rank),
    "temperature": ("°C", names.temperature_rank),
}
_HIGHEST_CELL_V = 15
_HIGHEST_A = 10_000


@dataclass(frozen=True)
class Trace:
    """Each row holds until the next. Values are volts, amperes (discharge positive) and °C."""

    path: Path
    time: Floats  # seconds, as the file counts them
    values: dict[str, Floats]
    lines: NDArray[np.int32]  # each row's line in the file
    understood: list[str]


def read_trace(path: Path, options: ReadOptions | None = None) -> Trace:
    """A recording of cell voltage, current or both, and of temperature if it is there."""
    options = options or ReadOptions()
    file = TableFile(path, options.decimal)
    columns = _signals(file, options)
    timebase = TimeBase(file, _named(file, options.time, "--time"), options)
    for name, column in columns.items():
        if [timebase.column, *columns.values()].count(column) > 1:
            raise InputError(f"{path}: {column} cannot be both the {name} and something else")
    scales = {"voltage": options.voltage_scale, "current": options.current_scale}
    wanted, notes = dict(timebase.expressions), {}
    for name, column in columns.items():
        wanted[name], notes[name] = _scaled(file, column, name, _SIGNALS[name][0], scales.get(name))
    states = [
        polarity.state(file.cell(c))
        for c in file.layout.columns
        if "current" in columns and names.is_state(c) and c.index not in file.layout.numeric
    ]
    if states:
        wanted["state"] = pl.sum_horizontal(states).sign().cast(pl.Int8)
    rows = file.read(wanted, optional=("temperature", "state"))
    _require_rows(path, rows, max(2, rows.skipped // 2))
    try:
        time = timebase.finish(rows)
    except BackwardsError as error:
        raise InputError(
            f"{error}; use --backwards drop for stray rows, --backwards continue for a clock that "
            "restarts, or --time for another column"
        ) from None

    values, state = rows.values, rows.values.pop("state", None)
    _check_plausible(path, values, columns)
    if "current" in values:
        try:
            values["current"], how = polarity.discharge_positive(
                values["current"], columns["current"], values.get("voltage"), state, options.sign
            )
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        notes["current"] += f"; {how}"
    if "temperature" in values:
        filled = pl.Series(values["temperature"]).fill_nan(None).forward_fill().backward_fill()
        values["temperature"] = filled.fill_null(25).to_numpy()
    understood = [f"file: {file.describe()}", f"time: {timebase.note}"]
    understood += [f"{name}: {note}" for name, note in notes.items()]
    if repeats := np.count_nonzero(time[1:] == time[:-1]):
        rows.notes.append(f"{repeats} rows repeat a time; the later row holds")
    if rows.skipped:
        line, text = rows.first_skipped
        rows.notes.append(
            f"passed over {rows.skipped} lines that are no samples, from line {line}: {text!r}"
        )
    return Trace(path, time, values, rows.lines, understood + rows.notes)


def read_stimulus(path: Path) -> Trace:
    """A file of time_s, vdd_v and vm_v. Unlike in a recording, no line may be passed over."""
    file = TableFile(path, None)
    found = {}
    for name, words in (("time", {"time", "t"}), ("vdd", {"vdd"}), ("vm", {"vm", "cs"})):
        matches = [column for column in file.layout.columns if column.words & words]
        if len(matches) != 1:
            raise InputError(f"{path} needs one {name} column; head it time_s,vdd_v,vm_v")
        found[name] = matches[0]
    timebase = TimeBase(file, found.pop("time"), ReadOptions())
    levels = {name: _scaled(file, column, name, "V", None)[0] for name, column in found.items()}
    rows = file.read(timebase.expressions | levels)
    _require_rows(path, rows, 1 + len(rows.lines) * rows.skipped)
    if rows.notes:
        raise InputError(
            f"{path}: the last line is cut off; complete it, and end it with a newline"
        )
    try:
        time = timebase.finish(rows)
    except BackwardsError as error:
        raise InputError(f"{error}; put the rows in order") from None
    return Trace(path, time, rows.values, rows.lines, [file.describe(), f"time: {timebase.note}"])


def _require_rows(path: Path, rows: Rows, least: int) -> None:
    if len(rows.lines) >= least:
        return
    if not rows.skipped:
        raise InputError(f"{path} has too few samples; it needs at least {least}")
    line, text = rows.first_skipped
    raise InputError(f"{path}, line {line}: {text!r} lacks a number in a column that is needed")


def _listing(file: TableFile) -> str:
    shown = [file.layout.columns[index] for index in file.layout.numeric][:12]
    return ", ".join(
        f'{c.index + 1} "{c.heading}"' if c.heading else str(c.index + 1) for c in shown
    )


def _named(file: TableFile, name: str | None, flag: str) -> Column | None:
    """A heading, a heading without its unit, or a number."""
    if name is None:
        return None
    columns, words = file.layout.columns, names.column(0, name).words
    for matches in (
        [c for c in columns if c.heading.casefold() == name.strip().casefold()],
        [c for c in columns if words and c.words == words],
        [c for c in columns if str(c.index + 1) == name],
    ):
        if len(matches) > 1:
            raise InputError(
                f"{flag} {name!r} fits several columns; use a number: {_listing(file)}"
            )
        if matches and not cells.kind(file.layout.cells(matches[0])):
            raise InputError(f"{flag}: {matches[0]} holds no numbers; choose from {_listing(file)}")
        if matches:
            return matches[0]
    hint = suggestion(name, (c.heading for c in columns)) or f"; choose from {_listing(file)}"
    raise InputError(f"{flag}: {file.path} has no column {name!r}{hint}")


def _signals(file: TableFile, options: ReadOptions) -> dict[str, Column]:
    given = {name: getattr(options, name) for name in _SIGNALS}
    chosen = {
        name: column
        for name, text in given.items()
        if text != "none" and (column := _named(file, text, f"--{name}"))
    }
    free = [
        c
        for c in file.layout.columns
        if c not in chosen.values() and cells.kind(file.layout.cells(c)) == "number"
    ]
    for name, (_, rank) in _SIGNALS.items():
        if given[name] is None and (best := names.ranked(free, rank)):
            if name != "temperature" and len(best) > 1 and best[0][0] == best[1][0]:
                raise InputError(
                    f"{file.path}: both {best[0][1]} and {best[1][1]} could be the {name}; "
                    f"choose with --{name}"
                )
            chosen[name] = best[0][1]
    if not chosen.keys() & {"voltage", "current"}:
        raise InputError(
            f"{file.path}: no column is named as the cell's voltage or current; say which is which "
            f"with --voltage or --current, from {_listing(file)}"
        )
    return {name: chosen[name] for name in _SIGNALS if name in chosen}


def _scaled(
    file: TableFile, column: Column, name: str, quantity: str, scale: float | None
) -> tuple[pl.Expr, str]:
    in_cells = cells.cell_unit(file.layout.cells(column))
    unit = (names.unit_of(in_cells) if in_cells else None) or column.unit
    flags = {"current": "--shunt or --current-scale", "voltage": "--voltage-scale"}.get(name)
    if scale is None and unit and unit.quantity != quantity:
        fix = f"convert it with {flags}" if flags else "correct its heading"
        raise InputError(f"{file.path}: {column} is not in {quantity}; {fix}")
    if scale is None and not unit and column.odd_unit and flags:
        raise InputError(f"{file.path}: the unit of {column} is not known; give {flags}")
    unit = unit or names.Unit(quantity)
    factor = unit.factor * (scale or 1)
    note = f"{column}" + (f" times {factor:g}" if factor != 1 else "") + f", in {quantity}"
    if not (column.unit or in_cells or scale):
        note += " (no unit is given)"
    return file.number(column) * factor + unit.offset, note


def _check_plausible(
    path: Path, values: Mapping[str, Floats], columns: Mapping[str, Column]
) -> None:
    for name, limit, unit in (("voltage", _HIGHEST_CELL_V, "V"), ("current", _HIGHEST_A, "A")):
        if name in values and (peak := max(values[name].max(), -values[name].min())) > limit:
            raise InputError(
                f"{path}: {columns[name]} reaches {peak:g} {unit}, which is no single cell's; "
                f"correct it with --{name}-scale (0.001 for m{unit})"
            )
