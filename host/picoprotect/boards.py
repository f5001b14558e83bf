"""Board files: pins, transfer functions, tolerances and components."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from .errors import InputError
from .files import Table, read_toml, validate
from .resources import DATA, firmware
from .units import Fraction, Seconds, Volts

ADC_CODES = 4096
DAC_CODES = 65536
INPUTS = ("cell", "sense", "pack")
OUTPUTS = ("vdd", "vm")
# The RP2040's temperature sensor, from its data sheet.
SENSOR_V_AT_27C, SENSOR_V_PER_C = 0.706, -0.001721

_sampler = firmware("protector.sampler")
_Gpio = Annotated[int, Field(ge=0, le=28)]
_AdcGpio = Annotated[int, Field(ge=26, le=28)]


class Component(Table):
    kind: str
    value: str
    part: str
    nets: str
    tolerance: Fraction = 0


class Tolerance(Table):
    gain_tolerance: Fraction
    offset_tolerance: Volts


class Stage(Tolerance):
    gain: float = Field(gt=0.01, lt=1000)
    offset: Volts
    time_constant: Annotated[Seconds, Field(gt=0)]


class Output(Stage):
    range: tuple[Volts, Volts]
    gain_drift: Fraction
    offset_drift: Volts
    trim_at: tuple[Volts, Volts]


class Adc(Table):
    reference: Annotated[Volts, Field(ge=2, le=3.3)]
    reference_tolerance: Fraction
    offset_lsb: tuple[float, float]
    wide_codes: tuple[Annotated[int, Field(gt=1, lt=ADC_CODES - 2)], ...]
    wide_lsb: tuple[float, float]
    curvature_lsb: float = Field(ge=0, le=20)
    scatter_lsb: float = Field(ge=0, lt=0.45)
    noise_lsb: float = Field(ge=0, le=2)


class Dac(Table):
    reference: Annotated[Volts, Field(gt=0)]
    inl_lsb: float
    slew: Annotated[Volts, Field(gt=0)]


class _Pins(Table):
    charge: _Gpio
    discharge: _Gpio
    led: _Gpio

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        used = list(self.model_dump(exclude_none=True).values())
        for gpio in used:
            if used.count(gpio) > 1:
                raise ValueError(f"GP{gpio} is used twice; give each signal its own pin")
        return self


class ProtectorPins(_Pins):
    pull_down: _Gpio
    pull_up: _Gpio
    cell: _AdcGpio
    sense: _AdcGpio
    pack: _AdcGpio
    quiet_regulator: _Gpio | None = None


class FixturePins(_Pins):
    sck: Literal[2, 6, 10, 14, 18, 22, 26]
    mosi: Literal[3, 7, 11, 15, 19, 27]
    sync: _Gpio
    marker: _Gpio


class _Board(Table):
    name: str = Field(min_length=1, max_length=40)
    components: dict[str, Component] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _fits_a_record(self) -> Self:
        if not (self.name.isascii() and self.name.isprintable()):
            raise ValueError("name: the Pico stores it, so use printable ASCII characters")
        return self


def _require(table: dict[str, Any], keys: tuple[str, ...], name: str) -> None:
    if set(table) != set(keys):
        raise ValueError(f"{name} must have exactly {', '.join(keys)}, not {', '.join(table)}")


class ProtectorBoard(_Board):
    role: Literal["protector"]
    sense: Literal["resistor", "fets"]
    gates_active_low: bool
    latency: Annotated[Seconds, Field(ge=0, le=100e-6)]
    pins: ProtectorPins
    adc: Adc
    inputs: dict[str, Stage]
    corner_margin: dict[str, Volts]

    @model_validator(mode="after")
    def _usable(self) -> Self:
        _require(self.inputs, INPUTS, "inputs")
        _require(self.corner_margin, INPUTS, "corner_margin")
        for name, low, high in (("cell", 0, 4.8), ("sense", -0.05, 0.1), ("pack", -2, 4.8)):
            start, end = self.span(name)
            if not (-15 < start <= low and high <= end < 15):
                raise ValueError(
                    f"inputs.{name}: reads {start:.3g} to {end:.3g} V between the rails; "
                    f"choose a gain and offset that cover {low} to {high} V, within ±15 V"
                )
        return self

    def volts(self, name: str, code: float) -> float:
        """What a code means on a board with no errors."""
        stage = self.inputs[name]
        return ((code + 0.5) * self.adc.reference / ADC_CODES - stage.offset) / stage.gain

    def span(self, name: str) -> tuple[float, float]:
        return self.volts(name, _sampler.RAIL_LOW), self.volts(name, _sampler.RAIL_HIGH)

    def input_for(self, pin: str, level: float) -> str:
        """The input that measures this level of the cell or of VM."""
        low, high = self.span("sense")
        return "cell" if pin == "cell" else "sense" if low < level < high * 0.9 else "pack"

    def config(self) -> dict[str, Any]:
        """What the firmware needs of this file."""
        ends = (0, ADC_CODES - 1)
        per_volt = -1000 / SENSOR_V_PER_C  # millidegrees
        per_code = per_volt * self.adc.reference / ADC_CODES
        # No calibration reaches this input, so allow for the ADC's usual offset.
        at_zero = 27000 + SENSOR_V_AT_27C * per_volt + sum(self.adc.offset_lsb) / 2 * per_code
        return {
            **self.model_dump(
                include={"name", "role", "pins", "gates_active_low"}, exclude_none=True
            ),
            **{name: [[c, round(self.volts(name, c) * 1e6)] for c in ends] for name in INPUTS},
            "across_fets": self.sense == "fets",
            "temperature": [round(at_zero), round(per_code)],
        }


class FixtureBoard(_Board):
    role: Literal["fixture"]
    gate_threshold: Volts
    timing_uncertainty: Seconds
    pins: FixturePins
    dac: Dac
    outputs: dict[str, Output]
    meter: Tolerance

    @model_validator(mode="after")
    def _usable(self) -> Self:
        _require(self.outputs, OUTPUTS, "outputs")
        if (self.pins.sck ^ self.pins.mosi) & 8:
            raise ValueError("pins: sck and mosi must belong to the same SPI controller")
        for name, output in self.outputs.items():
            low, high = output.range
            if not output.offset <= low <= 0 < high <= output.offset + self.full_scale(name):
                raise ValueError(f"outputs.{name}: the range must hold 0 V and fit the DAC's")
        return self

    def full_scale(self, name: str) -> float:
        return self.outputs[name].gain * self.dac.reference

    def config(self) -> dict[str, Any]:
        """What the firmware needs of this file."""
        return self.model_dump(include={"name", "role", "pins"}) | {
            name: {
                "zero": round(output.offset * 1e6),
                "span": round(self.full_scale(name) * 1e6),
                "range": [round(end * 1e6) for end in output.range],
            }
            for name, output in self.outputs.items()
        }


Board = ProtectorBoard | FixtureBoard
B = TypeVar("B", ProtectorBoard, FixtureBoard)


def _read(model: type[B], role: str, path: Path | None) -> B:
    path = path or DATA / "boards" / f"{role}.toml"
    data = read_toml(path)
    if data.get("role") != role:
        raise InputError(f'{path} is not a {role} board; it needs role = "{role}"')
    return validate(model, data, path)


def protector_board(path: Path | None = None) -> ProtectorBoard:
    """A protector board file, by default the shipped one."""
    return _read(ProtectorBoard, "protector", path)


def fixture_board(path: Path | None = None) -> FixtureBoard:
    """A fixture board file, by default the shipped one."""
    return _read(FixtureBoard, "fixture", path)
