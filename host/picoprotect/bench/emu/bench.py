"""Two emulated Picos and the circuit between them."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle

from ...boards import DAC_CODES, INPUTS, OUTPUTS, Board
from ...deploy import contents, image
from ...deploy.official import official_image
from ...errors import BenchError
from ..hardware import Hardware
from ..link import Link
from ..ports import VirtualPort
from ..stimulus import GATES, Gate
from .dac import Dac80502
from .pico import EmulatedPico

_TEMPERATURE_CHANNEL = 4
_FIRST_ADC_GPIO = 26
_SETTLED_NS = 200_000
_SLICE_S = 0.0005
_BOOT_S = 2.0


def uf2(board: Board, *records: str) -> bytes:
    return image.build(official_image(), contents.board_files(board, *records))


class ProtectorRig:
    """An emulated protector behind its front end. Times are seconds of emulated time."""

    def __init__(self, hardware: Hardware, flashed: bytes) -> None:
        self.pico = EmulatedPico(flashed)
        self.gates: dict[Gate, bool] = dict.fromkeys(GATES, False)
        self.edges: list[tuple[float, Gate, bool]] = []
        self.sampled_at = 0.0  # the last conversion
        self.stuck: dict[str, int] = {}  # inputs that give this code whatever their voltage
        self.temperature_level = hardware.temperature_level
        self.catch_up: Callable[[], None] = lambda: None  # before a pin is read or reported
        self.on_gate: Callable[[Gate, bool], None] = lambda _gate, _on: None
        self._hardware = hardware
        self._codes, self._noise = hardware.codes.tolist(), cycle(hardware.noise.tolist())
        self._from, self._to, self._since = [0.0] * 3, [0.0] * 3, [0.0] * 3
        board = hardware.protector
        self._channels = {getattr(board.pins, n) - _FIRST_ADC_GPIO: i for i, n in enumerate(INPUTS)}
        self._lag_ns = [board.inputs[name].time_constant * 1e9 for name in INPUTS]
        self._convert = self.pico.chip.adc.on_adc_read
        self.pico.chip.adc.on_adc_read = self._sample
        for gate in GATES:
            self.pico.watch(
                getattr(board.pins, gate), partial(self._gate, gate), board.gates_active_low
            )

    @property
    def now(self) -> float:
        return self.pico.now / 1e9

    def run(self, seconds: float) -> None:
        self.pico.run_until(self.pico.now + seconds * 1e9)
        self.catch_up()

    def run_until(self, done: Callable[[], object], limit_s: float) -> bool:
        deadline = self.now + limit_s
        while not done() and self.now < deadline:
            self.run(_SLICE_S)
        return bool(done())

    def link(self, pico: EmulatedPico | None = None) -> Link:
        """The console of this Pico, or of another that runs in step with it."""
        usb = (pico or self.pico).usb
        if not self.run_until(lambda: usb.connected, _BOOT_S):
            raise BenchError("an emulated Pico did not come up on USB")
        wait = partial(self.run_until, lambda: usb.received)
        return Link(VirtualPort(usb.send, usb.received, wait), "the emulator", 1, lambda: self.now)

    def apply(self, vdd: float, vm: float, at_ns: Sequence[float] = ()) -> None:
        """Step the terminals, now or each at its own time. The front end lags behind."""
        vdd_ns, vm_ns = at_ns or (self.pico.now,) * 2
        for index, (volts, since) in enumerate(((vdd, vdd_ns), (vm, vm_ns), (vm, vm_ns))):
            self._from[index] = self._volts(index, since)
            self._to[index], self._since[index] = volts, since

    def _volts(self, index: int, now_ns: float) -> float:
        elapsed = now_ns - self._since[index]
        if elapsed > _SETTLED_NS:
            return self._to[index]
        left = math.exp(-max(0, elapsed) / self._lag_ns[index])
        return self._to[index] + (self._from[index] - self._to[index]) * left

    def _sample(self, channel: int) -> None:
        index, self.sampled_at = self._channels.get(channel), self.now
        if index is None:
            level = self.temperature_level if channel == _TEMPERATURE_CHANNEL else 0
        else:
            self.catch_up()
            level = self._hardware.level(index, self._volts(index, self.pico.now))
        code = self._codes[level + next(self._noise)]
        if self.stuck and index is not None:
            code = self.stuck.get(INPUTS[index], code)
        self.pico.chip.adc.channel_values[channel] = code
        self._convert(channel)

    def _gate(self, gate: Gate, on: bool) -> None:
        if on != self.gates[gate]:
            self.catch_up()
            self.gates[gate] = on
            self.edges.append((self.now, gate, on))
            self.on_gate(gate, on)


class EmulatedBench:
    """The protector's clock leads. The fixture is brought up to it before either sees the other."""

    def __init__(self, hardware: Hardware, fixture_uf2: bytes, protector_uf2: bytes) -> None:
        self.protector = ProtectorRig(hardware, protector_uf2)
        self.fixture = EmulatedPico(fixture_uf2)
        self.updates: list[float] = []  # when the DAC's outputs changed, in seconds
        self.vdd = self.vm = 0.0
        self._hardware = hardware
        self._dac = Dac80502(self._dac_changed)
        pins = hardware.fixture.pins
        self._spi = self.fixture.chip.spi[pins.sck >> 3 & 1]
        self._spi.on_transmit = self._start_word
        self._word = 0
        self._word_sent = self.fixture.clock.create_alarm(self._finish_word)
        self.fixture.watch(pins.sync, self._dac.sync)
        self.fixture.loop_back(pins.marker)
        self.protector.catch_up = lambda: self.fixture.run_until(self.protector.pico.now)
        self.protector.on_gate = lambda _gate, _on: self._show_gates()
        self._dac_changed(*self._dac.outputs())

    def links(self) -> list[Link]:
        return [self.protector.link(self.fixture), self.protector.link()]

    def _start_word(self, value: int) -> None:
        self._word = value
        self._word_sent.schedule(self._spi.data_bits / self._spi.clock_frequency * 1e9)

    def _finish_word(self) -> None:
        spi = self._spi
        self._dac.shift(self._word, spi.data_bits, spi.spi_mode, spi.clock_frequency)
        spi.complete_transmit(0)

    def _dac_changed(self, *fractions: float) -> None:
        board, levels, times = self._hardware.fixture, [], []
        for name, fraction, before in zip(OUTPUTS, fractions, (self.vdd, self.vm), strict=True):
            per_code, at_zero = self._hardware.output(name)
            volts, output = fraction * DAC_CODES * per_code + at_zero, board.outputs[name]
            # The slewing edge is taken as a step at its middle.
            slewing_ns = abs(volts - before) / (board.dac.slew * output.gain) * 1000
            levels.append(volts)
            times.append(self.fixture.now + slewing_ns / 2 + output.time_constant * 1e9)
        self.vdd, self.vm = levels
        self.updates.append(self.fixture.now / 1e9)
        self.protector.apply(self.vdd, self.vm, times)
        self._show_gates()

    def _show_gates(self) -> None:
        for gate, on in self.protector.gates.items():
            hidden = gate == "charge" and self.vdd - self.vm <= self._hardware.charge_gate_needs_v
            gpio = getattr(self._hardware.fixture.pins, gate)
            self.fixture.chip.gpio[gpio].set_input_value(on and not hidden)


def start(hardware: Hardware, records: Sequence[str]) -> tuple[str, list[Link]]:
    """Boot both Picos, with these records on the protector. The fixture's link comes first."""
    images = uf2(hardware.fixture, hardware.trim_record()), uf2(hardware.protector, *records)
    return "emulated: two RP2040s in rp2040py", EmulatedBench(hardware, *images).links()
