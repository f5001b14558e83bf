"""A DAC80502 as its data sheet (SBAS793A) describes it, seen from its SPI pins.

Nothing here comes from the firmware's driver, so a wrong frame gives a wrong voltage.
"""

from collections.abc import Callable

_SYNC, _CONFIG, _GAIN, _TRIGGER, _BROADCAST, _DAC_A, _DAC_B = 2, 3, 4, 5, 6, 8, 9
_AFTER_RESET = {_SYNC: 0x0300, _CONFIG: 0x0000, _GAIN: 0x0003, _DAC_A: 0, _DAC_B: 0}
_FASTEST_HZ = 50e6


class Dac80502:
    """Supplied from 3.3 V, with RSTSEL low. It reports its outputs as fractions of 2.5 V."""

    def __init__(self, changed: Callable[[float, float], None]) -> None:
        self._changed = changed
        self._bits: str | None = None  # None while SYNC is high
        self._reset()

    def _reset(self) -> None:
        self._registers = dict(_AFTER_RESET)
        self._active = [0, 0]

    def sync(self, high: bool) -> None:
        bits, self._bits = self._bits, None if high else self._bits or ""
        if high and bits is not None and len(bits) >= 24 and bits[0] == "0":
            self._write(int(bits[4:8], 2), int(bits[8:24], 2))

    def shift(self, value: int, width: int, mode: int, hertz: float) -> None:
        """A word has been clocked out. The DAC samples on falling edges: SPI mode 1 or 2."""
        if self._bits is not None and mode in (1, 2) and hertz <= _FASTEST_HZ:
            self._bits += format(value, f"0{width}b")

    def _write(self, address: int, data: int) -> None:
        before, registers = self.outputs(), self._registers
        load = [False, False]
        if address == _TRIGGER:
            if data & 0xF == 0b1010:
                self._reset()
            load = [bool(data & 0x10)] * 2
        elif address in registers:
            registers[address] = data
        for channel in (0, 1):
            if address == _BROADCAST and registers[_SYNC] >> 8 + channel & 1:
                registers[_DAC_A + channel] = data
            if load[channel] or not self._registers[_SYNC] >> channel & 1:
                self._active[channel] = self._registers[_DAC_A + channel]
        if any(load) or self.outputs() != before:
            self._changed(*self.outputs())

    def outputs(self) -> tuple[float, float]:
        config, gain = self._registers[_CONFIG], self._registers[_GAIN]
        # Undivided, the reference lacks headroom at 3.3 V: the alarm holds both outputs at 0 V.
        if config & 0x100 or not gain & 0x100:
            return 0, 0
        a, b = (
            0 if config >> n & 1 else code / 65536 / 2 * (2 if gain >> n & 1 else 1)
            for n, code in enumerate(self._active)
        )
        return a, b
