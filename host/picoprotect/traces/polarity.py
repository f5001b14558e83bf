"""Which way a recorded current flows."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import InputError
from .names import Column
from .options import Sign

Floats = NDArray[np.float64]
_NOISE = 0.02  # of the peak current
_CONVINCING = 0.5
_MOVED_V = 0.005
_ASK = "say --sign discharge-positive or --sign charge-positive"
_STRETCH = 1_000_000


def state(cell: pl.Expr) -> pl.Expr:
    """1 where a cycler's state says discharge, -1 where it says charge, and otherwise 0."""
    return (
        pl.when(cell.str.contains(r"(?i)^d$|disch|dch|dsg|entlad|放电|放電"))
        .then(1)
        .when(cell.str.contains(r"(?i)^c$|charg|chg|^cha$|lade|充电|充電"))
        .then(-1)
        .otherwise(0)
        .cast(pl.Int8)
    )


def discharge_positive(
    current: Floats,
    column: Column,
    voltage: Floats | None,
    states: NDArray[np.int8] | None,
    sign: Sign | None,
) -> tuple[Floats, str]:
    """The current with discharge positive, and how that was decided."""
    if sign is None and states is not None:
        floor = _NOISE * max(current.max(), -current.min())
        flowing = np.abs(current) > floor
        if current.min() >= -floor and states[flowing].any():
            if not states[flowing].all():
                raise InputError(f"{column} has no sign, and its state is not always clear; {_ASK}")
            if (states[flowing] < 0).any():
                signed = np.where(states < 0, -current, current)
                return signed, "unsigned, with the state column's direction"
    sign, why = (sign, "as --sign says") if sign else _infer(current, column, voltage, states)
    if sign is Sign.CHARGE_POSITIVE:
        np.negative(current, out=current)
    return current, f"{sign.replace('-', ' is ')}, {why}"


def _agreement(products: Floats) -> float:
    """From -1 to 1: how far the products share a sign."""
    return float(products.sum() / (np.abs(products).sum() or 1))


def _sign(discharge_is_positive: bool) -> Sign:
    return Sign.DISCHARGE_POSITIVE if discharge_is_positive else Sign.CHARGE_POSITIVE


def _infer(
    current: Floats, column: Column, voltage: Floats | None, states: NDArray[np.int8] | None
) -> tuple[Sign, str]:
    if states is not None and (agreed := _agreement(current * states)):
        if abs(agreed) < 0.9:
            raise InputError(f"the sign of {column} does not follow the state column; {_ASK}")
        return _sign(agreed > 0), "by the state column"
    if named := column.words & {"discharge", "load", "charge", "charging"}:
        if len(named) == 1:
            return _sign(bool(named & {"discharge", "load"})), "by the column's name"
    if voltage is not None and np.ptp(voltage) > _MOVED_V:
        every = 1 + len(current) // _STRETCH
        amps, rise = current[::every], np.diff(voltage[::every])
        jump = np.diff(amps)
        steps = np.abs(jump) > 0.1 * np.abs(amps).max()
        if np.abs(rise[steps]).sum() > _MOVED_V * max(1, steps.sum() / 10):
            if abs(agreed := _agreement(rise[steps] * jump[steps])) > _CONVINCING:
                return _sign(agreed < 0), "since the voltage steps with the current"
        # Over long stretches, so that noise on the voltage does not hide its trend.
        starts = np.arange(0, len(rise), 1 + len(rise) // 50)
        if (
            len(rise)
            and abs(agreed := _agreement(np.add.reduceat(rise * amps[:-1], starts))) > _CONVINCING
        ):
            if np.ptp(voltage[::every][starts]) > _MOVED_V or len(rise) < 50:
                return _sign(agreed < 0), "since the voltage follows the charge"
    agreed = _agreement(current)
    if abs(agreed) > 0.2 or not current.any():
        return _sign(agreed >= 0), "assumed because most of the current flows that way (see --sign)"
    raise InputError(f"nothing shows which sign of {column} is discharge; {_ASK}")
