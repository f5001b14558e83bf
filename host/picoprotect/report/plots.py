"""Plots of a replay and of a simulation."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..files import write_atomically
from ..parts.model import Corner
from ..parts.path import CurrentPath
from ..parts.settings import machine
from ..replay.replay import PartReplay, Recording
from ..simulate.simulate import Simulation
from ..units import show

_POINTS = 4000
_TRACE, _SECOND, _BAND, _TRIP = "#1f62b5", "#17703a", "#d98e04", "#b3261e"
_MOST_MARKS = 8
_STYLE: Any = {"text.parse_math": False, "font.size": 9, "axes.grid": True, "grid.alpha": 0.25}
_BANDS = {
    "voltage": ("overcharge_detect", "overdischarge_detect"),
    "current": ("short_detect", "discharge_overcurrent_detect", "charge_overcurrent_detect"),
}


def _draw(axes: Axes, time: ArrayLike, values: ArrayLike, **style: Any) -> None:
    """A long signal is drawn as each stretch's least and greatest, so that no peak is lost."""
    x, y = np.asarray(time), np.asarray(values)
    if len(x) > _POINTS:
        starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _POINTS // 2)))
        ends = np.r_[starts[1:], len(x)] - 1
        extremes = np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
        x, y = np.c_[x[starts], x[starts], x[ends]].ravel(), np.c_[*extremes, y[ends]].ravel()
    axes.plot(x, y, linewidth=1.1, **style)


def _save(figure: Figure, path: Path) -> None:
    data = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(data, format=path.suffix[1:].lower(), dpi=110)
    write_atomically(path, data.getvalue())


@matplotlib.rc_context(_STYLE)
def plot_replay(
    path: Path, title: str, recording: Recording, result: PartReplay, corner: Corner
) -> None:
    """The trace with one part's tolerance bands and its trip."""
    trace, part, trip = recording.trace, result.part, result.verdicts[corner].trip
    columns = [name for name in _BANDS if name in trace.values]
    figure = Figure(figsize=(9, 0.8 + 2.6 * len(columns)), layout="constrained")
    rows = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
    time = trace.time - trace.time[0]
    for axes, column in zip(rows, columns, strict=True):
        values = trace.values[column]
        _draw(axes, time, values, color=_TRACE, drawstyle="steps-post")
        axes.set_ylabel("Cell (V)" if column == "voltage" else "Current (A, discharge positive)")
        for key in _BANDS[column]:
            levels = [part.at(key, each) for each in (Corner.EARLY, Corner.TYP, Corner.LATE)]
            if column == "current":
                paths = (
                    CurrentPath.of(part, each, recording.rds)
                    for each in (Corner.EARLY, Corner.TYP, Corner.LATE)
                )
                levels = [
                    volts / recording.ohms(each) for volts, each in zip(levels, paths, strict=True)
                ]
                # A threshold far from the trace would only flatten it.
                far = abs(levels[0]) > 2 * (values.max() if levels[0] > 0 else -values.min())
                if far and key != "discharge_overcurrent_detect":
                    continue
            axes.axhspan(levels[0], levels[2], color=_BAND, alpha=0.2, linewidth=0)
            axes.axhline(levels[1], color=_BAND, linewidth=0.9)
            label = key.removesuffix("_detect").replace("_", " ") + " (assumed)" * bool(
                part[key].assumed
            )
            axes.text(
                0.995,
                levels[1],
                label,
                transform=axes.get_yaxis_transform(),
                ha="right",
                va="bottom",
            )
        axes.margins(y=0.1)
        if trip:
            axes.axvline(trip.time_s, color=_TRIP)
            axes.axvspan(trip.time_s, time[-1], color="0.5", alpha=0.15, linewidth=0)
    outcome = "no trip"
    if trip:
        outcome = (
            f"{trip.cause} at {show(trip.time_s, 's')}; a real pack would differ in the grey part"
        )
    rows[0].set_title(f"{title}\n{part.name}, {corner} corner: {outcome}")
    rows[-1].set_xlabel("Time from the first row (s)")
    _save(figure, path)


@matplotlib.rc_context(_STYLE)
def plot_simulations(path: Path, title: str, simulations: Sequence[Simulation]) -> None:
    """A column for each part: voltages, current and gates."""
    figure = Figure(figsize=(3.5 + 4.5 * len(simulations), 6), layout="constrained")
    grid = figure.subplots(
        3, len(simulations), sharex=True, sharey="row", squeeze=False, height_ratios=(3, 2, 1)
    )
    figure.suptitle(title)
    for (volts, amperes, gates), simulation in zip(grid.T, simulations, strict=True):
        series, time = simulation.series, simulation.series["time_s"]
        volts.set_title(f"{simulation.part.name}, {simulation.corner} corner")
        _draw(volts, time, series["pack_v"], color=_SECOND, label="pack")
        _draw(volts, time, series["cell_v"], color=_TRACE, label="cell")
        volts.legend(loc="best")
        _draw(amperes, time, series["current_a"], color=_TRACE)
        outputs = np.asarray(series["outputs"]).astype(int)
        for base, gate in ((1.5, machine.CHARGE_GATE), (0, machine.DISCHARGE_GATE)):
            _draw(gates, time, base + (outputs & gate > 0), color="0.1", drawstyle="steps-post")
        gates.set_yticks((0, 1, 1.5, 2.5), ("off", "discharge on", "off", "charge on"))
        gates.set_xlabel("Time (s)")
        causes = {trip.time_s: trip.cause for trip in reversed(simulation.trips[:_MOST_MARKS])}
        for time_s, cause in causes.items():
            for axes in (volts, amperes, gates):
                axes.axvline(time_s, color=_TRIP, linewidth=0.8, linestyle="--")
            place = amperes.get_xaxis_transform()
            amperes.text(
                time_s,
                0.5,
                f"\n{cause}",
                transform=place,
                color=_TRIP,
                rotation=90,
                va="center",
                ha="left",
            )
    grid[0, 0].set_ylabel("Volts")
    grid[1, 0].set_ylabel("Cell current (A)")
    _save(figure, path)
