"""One emulated Pico, stepped by the caller, with rp2040py's own faults corrected."""

from collections.abc import Callable
from typing import Any

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.execute_batch import execute_batch
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.simulator import Simulator
from rp2040py.usb.cdc import USBCDC
from rp2040py.utils.logging import ConsoleLogger, LogLevel

from ...deploy import image

_CYCLE_NS = 8
_PIO0 = 0x50200
_IN_BUFFER_CONTROL = 0x80


class EmulatedPico:
    """Times are in nanoseconds of emulated time."""

    def __init__(self, uf2: bytes) -> None:
        self._simulator = Simulator()
        self.chip: Any = self._simulator.rp2040
        self.clock: Any = self._simulator.clock
        self.chip.load_bootrom(BOOTROM_B1)
        self.chip.logger = ConsoleLogger(LogLevel.ERROR)
        flash = self.chip.flash
        for address, data in image.pages(uf2).items():
            start = address - image.FLASH_START
            flash[start : start + len(data)] = data
        self.usb = UsbHost(self.chip.usb_ctrl)
        self.resets: list[float] = []
        self._listeners: dict[int, Callable[[bool], None]] = {}
        self._stop = self.clock.create_alarm(self._simulator.stop)
        _PacedPio(self.chip)
        self.chip.watchdog.on_watchdog_trigger = lambda: self.reset(watchdog=True)
        self.chip.leave_reset()

    @property
    def now(self) -> float:
        return float(self.clock.nanos)

    def run_until(self, time_ns: float) -> None:
        if time_ns > self.clock.nanos:
            simulator = self._simulator
            self._stop.schedule(time_ns - self.clock.nanos)
            simulator.stopped = False
            while not simulator.stopped:
                execute_batch(simulator, 1)

    def reset(self, *, watchdog: bool = False) -> None:
        """Reset the chip, as the watchdog or a power cut does. The flash keeps its contents."""
        self.resets.append(self.now)
        self.chip.enter_reset(from_watchdog=watchdog)
        # rp2040py leaves the watchdog counting through a reset, and tells no pin's listener.
        self.chip.watchdog.write_uint32(0, 0)
        if not watchdog:
            self.chip.watchdog.reset()
        for listener in self._listeners.values():
            listener(False)
        self.chip.leave_reset()

    def watch(self, gpio: int, listener: Callable[[bool], None], low: bool = False) -> None:
        """Call back with whether the pin is driven high (or `low`), whenever its state changes."""
        active = GPIOPinState.LOW if low else GPIOPinState.HIGH
        self._listeners[gpio] = listener
        self.chip.gpio[gpio].add_listener(lambda state, _: listener(state == active))

    def filesystem(self) -> bytes:
        """The flash that holds the filesystem, as it stands."""
        start = image.FILESYSTEM_START - image.FLASH_START
        return bytes(self.chip.flash[start : start + image.SECTOR * image.FILESYSTEM_SECTORS])

    def loop_back(self, gpio: int) -> None:
        """Let the chip read an output pin, as silicon does and rp2040py does not."""
        self.watch(gpio, self.chip.gpio[gpio].set_input_value)


class _PacedPio:
    """PIO0 on a clock of its own. rp2040py steps it with the core, so it stalls in a sleep.

    All running state machines must share one divider.
    """

    def __init__(self, chip: Any) -> None:
        self._pio = chip.pio[0]
        self._alarm = chip.clock.create_alarm(self._step)
        self._steps: list[Callable[[], None]] = []
        self._period_ns = 0.0
        self.read_uint32 = self._pio.read_uint32
        chip.peripherals[_PIO0] = self

    def write_uint32_atomic(self, offset: int, value: int, atomic_type: int) -> None:
        self._pio.write_uint32_atomic(offset, value, atomic_type)
        self._pio.stopped = True
        running = [machine for machine in self._pio.machines if machine.enabled]
        if running and not self._steps:
            divider = running[0].clock_div_int + running[0].clock_div_frac / 256
            self._period_ns = divider * _CYCLE_NS
            self._alarm.schedule(self._period_ns)
        self._steps = [machine.step for machine in running]

    def _step(self) -> None:
        for step in self._steps:
            step()
        if self._steps:
            self._alarm.schedule(self._period_ns)


class UsbHost:
    """The host's end of the USB serial port."""

    def __init__(self, controller: Any) -> None:
        self.received = bytearray()
        self.connected = False
        self._reading = True
        self._controller = controller
        self._cdc: Any = USBCDC(controller)
        self._cdc.on_serial_data = self.received.extend
        self._cdc.on_device_connected = lambda: setattr(self, "connected", True)
        self._unsent = bytearray()
        self._wanted = 0
        self._held: tuple[int, int] | None = None
        self._control_read = controller.on_endpoint_read
        self._buffer_changed = controller.dpram_updated
        self._forget = controller.on_reset
        controller.on_endpoint_read = self._on_read
        controller.dpram_updated = self._on_buffer
        controller.on_reset = self._on_reset

    def send(self, data: bytes) -> None:
        self._unsent += data
        if self._wanted and self._unsent:
            packet = bytes(self._unsent[: self._wanted])
            del self._unsent[: self._wanted]
            self._wanted = 0
            self._controller.endpoint_read_done(self._cdc._out_endpoint, packet)

    def set_reading(self, reading: bool) -> None:
        """Stop or go on taking what the board sends, with the port still open."""
        self._reading = reading
        if reading and self._held:
            held, self._held = self._held, None
            self._buffer_changed(*held)

    def _on_read(self, endpoint: int, size: int) -> None:
        # rp2040py would answer with an empty packet at once, and the core would never sleep.
        if endpoint == self._cdc._out_endpoint:
            self._wanted = size
            self.send(b"")
        else:
            self._control_read(endpoint, size)

    def _on_buffer(self, offset: int, value: int) -> None:
        if not self._reading and offset == _IN_BUFFER_CONTROL + 8 * self._cdc._in_endpoint:
            self._held = offset, value
        else:
            self._buffer_changed(offset, value)

    def _on_reset(self) -> None:
        self._forget()
        self._unsent.clear()
        self._wanted, self._held, self.connected = 0, None, False
