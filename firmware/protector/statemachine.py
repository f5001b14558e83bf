"""The protection logic of a single-cell Li-ion protector, with no hardware and no part names.

All state lives in one block of words. The caller writes the inputs, calls `step` and gets the
outputs. `step` uses integers only and never allocates, so it is safe in a hard interrupt.

Each fault has one timer. While the fault is clear, the timer runs on its detection condition;
while it is set, on its release condition. When the timer runs out, the fault flips. The gates
follow from the faults alone, so faults may overlap.

Viper loads a word sign-extended on Thumb and zero-extended on x86-64. Every word is therefore
kept in 0..2**30-1: voltages (microvolts) and temperatures (millidegrees) are stored plus ZERO.
Unary minus and `~` are avoided, because viper 1.28 applies them to their operand too.
"""

from array import array

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..viper import ptr32

ZERO = const(0x1000000)
CLOCK_MASK = const(0x3FFFFFFF)  # microseconds, wrapping like time.ticks_us()
IDLE = const(0x3FFFFFFF)  # WAIT while no timer runs

# Faults. A fault's bit number is also the index of its timer and delays.
SHORT = const(1)
OVERCURRENT = const(2)
CHARGE_OVERCURRENT = const(4)
OVERCHARGE = const(8)
OVERDISCHARGE = const(16)
OVER_TEMPERATURE = const(32)
BAD_INPUT = const(64)
FIRST_CONNECTION = const(128)
ZERO_VOLT = const(256)
POWER_DOWN = const(512)
DIP = const(1024)  # only a timer: the cell has left the overcharge level during the delay
STARTING = const(2048)  # before the first step
TIMERS = const(11)
FAULT_NAMES = (
    "short",
    "discharge_overcurrent",
    "charge_overcurrent",
    "overcharge",
    "overdischarge",
    "over_temperature",
    "bad_input",
    "first_connection",
    "zero_volt",
    "power_down",
)

_OVERLOAD = const(SHORT | OVERCURRENT)
_DORMANT = const(OVERDISCHARGE | FIRST_CONNECTION)
_STOPS_BOTH = const(OVER_TEMPERATURE | BAD_INPUT)
_STOPS_CHARGE = const(OVERCHARGE | CHARGE_OVERCURRENT | ZERO_VOLT | _STOPS_BOTH)
_STOPS_DISCHARGE = const(_OVERLOAD | _DORMANT | _STOPS_BOTH)

# Outputs.
CHARGE_GATE = const(1)
DISCHARGE_GATE = const(2)
PULL_DOWN = const(4)  # VM to VSS
PULL_UP = const(8)  # VM to VDD

# Bits of OPTIONS.
CHARGER_HOLDS_OVERCHARGE = const(1)
SHORT_WHILE_OVERCHARGED = const(2)
SHORT_TIMED_FROM_OVERCURRENT = const(4)
FIRST_CONNECTION_LATCHES = const(8)

# The block. Thumb reaches the first 32 words in one instruction, so the busy ones come first.
# Inputs:
NOW = const(0)
CELL = const(1)
SENSE = const(2)  # the current, as a voltage: positive under load
VM = const(3)  # pack minus against cell minus
TEMPERATURE = const(4)
DOUBT = const(5)  # not zero: the inputs cannot be believed
# State:
FAULTS = const(6)
OUTPUTS = const(7)
WANTED = const(8)  # faults whose condition to flip holds
TIMING = const(9)  # timers that run
CHECKED = const(10)  # when the timers were last looked at
WAIT = const(11)  # time from CHECKED until something can happen with the inputs unchanged
# Settings. Their order is the stored format.
SETTINGS = const(12)
OPTIONS = const(12)
OVERCHARGE_DETECT = const(13)
OVERCHARGE_RELEASE = const(14)
OVERDISCHARGE_DETECT = const(15)
OVERDISCHARGE_RELEASE = const(16)
OVERDISCHARGE_RELEASE_CHARGER = const(17)
CHARGER_DETECT = const(18)
POWER_DOWN_DETECT = const(19)
POWER_DOWN_GAP = const(20)
OVERCURRENT_DETECT = const(21)
OVERCURRENT_RELEASE = const(22)
OVERCURRENT_RELEASE_RATIO = const(23)  # 1024ths of the cell voltage, added to the level above
SHORT_DETECT = const(24)
SHORT_DETECT_OVERCHARGED = const(25)
CHARGE_OVERCURRENT_DETECT = const(26)
OVER_TEMPERATURE_DETECT = const(27)
OVER_TEMPERATURE_RELEASE = const(28)
ZERO_VOLT_CELL = const(29)
ZERO_VOLT_CHARGER = const(30)
NO_CELL = const(31)
DETECT_DELAYS = const(32)
RELEASE_DELAYS = const(DETECT_DELAYS + TIMERS)
STARTED = const(RELEASE_DELAYS + TIMERS)  # the settings end here
WORDS = const(STARTED + TIMERS)


@micropython.viper
def step(m: ptr32) -> int:
    """Apply the rules to the inputs in the block, and return the outputs."""
    faults = m[FAULTS]
    cell = m[CELL]
    sense = m[SENSE]
    vm = m[VM]
    wanted = 0  # faults that flip once their timer has run out
    primed = 0  # faults whose timer runs although they may not flip now

    # Power-up. A cell that is outside its limits already gets no delay.
    if faults & STARTING:
        faults = 0
        if cell > m[OVERCHARGE_DETECT]:
            faults = OVERCHARGE
        if cell < m[OVERDISCHARGE_DETECT]:
            faults = OVERDISCHARGE
        elif m[OPTIONS] & FIRST_CONNECTION_LATCHES:
            faults |= FIRST_CONNECTION
        if m[TEMPERATURE] >= m[OVER_TEMPERATURE_DETECT]:
            faults |= OVER_TEMPERATURE
        if m[DOUBT]:
            faults |= BAD_INPUT

    # Overcharge. A dip shorter than the reset time leaves the delay running.
    if not faults & OVERCHARGE:
        if cell > m[OVERCHARGE_DETECT]:
            wanted = OVERCHARGE
        elif m[TIMING] & OVERCHARGE:
            primed = OVERCHARGE | DIP
    # With a load on, it ends below the detection voltage.
    elif vm >= m[OVERCURRENT_DETECT]:
        if cell < m[OVERCHARGE_DETECT]:
            wanted = OVERCHARGE
    # Otherwise it ends below the release voltage, unless a charger that is still on holds it.
    elif vm >= m[CHARGE_OVERCURRENT_DETECT] or not m[OPTIONS] & CHARGER_HOLDS_OVERCHARGE:
        if cell < m[OVERCHARGE_RELEASE]:
            wanted = OVERCHARGE

    # Overdischarge.
    if not faults & OVERDISCHARGE:
        if cell < m[OVERDISCHARGE_DETECT]:
            wanted |= OVERDISCHARGE
    # Power-down: while VM is pulled up close to the cell, nothing releases it.
    elif cell - vm + ZERO <= m[POWER_DOWN_GAP] and vm >= m[POWER_DOWN_DETECT]:
        if not faults & POWER_DOWN:
            wanted |= POWER_DOWN
    elif faults & POWER_DOWN:
        wanted |= POWER_DOWN
    # It ends at the release voltage, or sooner when a charger is seen.
    elif vm < m[CHARGER_DETECT]:
        if cell >= m[OVERDISCHARGE_RELEASE_CHARGER]:
            wanted |= OVERDISCHARGE
    elif cell >= m[OVERDISCHARGE_RELEASE]:
        wanted |= OVERDISCHARGE

    # Overcurrent and short end when the load has gone and the pull-down has brought VM back.
    if faults & _STOPS_DISCHARGE:
        if vm < m[OVERCURRENT_RELEASE] + ((cell - ZERO) >> 10) * m[OVERCURRENT_RELEASE_RATIO]:
            wanted |= faults & _OVERLOAD
    # In overcharge any load lifts VM by a diode drop, so only a higher level counts as a short.
    elif faults & OVERCHARGE:
        if vm >= m[SHORT_DETECT_OVERCHARGED]:
            if cell <= m[OVERCHARGE_DETECT] or m[OPTIONS] & SHORT_WHILE_OVERCHARGED:
                wanted |= SHORT
    # Discharge overcurrent and short.
    elif sense >= m[OVERCURRENT_DETECT]:
        wanted |= OVERCURRENT
        if sense >= m[SHORT_DETECT]:
            wanted |= SHORT
        elif m[OPTIONS] & SHORT_TIMED_FROM_OVERCURRENT:
            primed |= SHORT
    # Charge overcurrent. Charging an empty cell comes first.
    elif sense < m[CHARGE_OVERCURRENT_DETECT]:
        if cell >= m[OVERDISCHARGE_DETECT] and not faults & CHARGE_OVERCURRENT:
            wanted |= CHARGE_OVERCURRENT

    # Charge overcurrent ends when the charger has gone.
    if faults & CHARGE_OVERCURRENT:
        if vm >= m[CHARGE_OVERCURRENT_DETECT]:
            wanted |= CHARGE_OVERCURRENT

    # A cell near 0 V is charged only by a charger of enough voltage, or not at all.
    if cell < m[ZERO_VOLT_CELL] and cell - vm + ZERO < m[ZERO_VOLT_CHARGER]:
        wanted |= (faults & ZERO_VOLT) ^ ZERO_VOLT
    else:
        wanted |= faults & ZERO_VOLT

    # First connection: after the cell has been away, discharge waits until VM is brought down.
    if cell < m[NO_CELL]:
        wanted |= (faults & FIRST_CONNECTION) ^ FIRST_CONNECTION
    elif faults & FIRST_CONNECTION:
        if vm < m[OVERCURRENT_DETECT]:
            wanted |= FIRST_CONNECTION

    # Over-temperature.
    if faults & OVER_TEMPERATURE:
        if m[TEMPERATURE] <= m[OVER_TEMPERATURE_RELEASE]:
            wanted |= OVER_TEMPERATURE
    elif m[TEMPERATURE] >= m[OVER_TEMPERATURE_DETECT]:
        wanted |= OVER_TEMPERATURE

    # Inputs in doubt are a fault of their own, and release nothing.
    if m[DOUBT]:
        wanted |= BAD_INPUT
        wanted ^= wanted & faults
    else:
        wanted |= faults & BAD_INPUT

    # Most steps end here: the same conditions hold, and no timer is due.
    if wanted == m[WANTED] and (m[NOW] - m[CHECKED]) & CLOCK_MASK < m[WAIT]:
        return m[OUTPUTS]

    # Timers: start the new ones, and find those that have run out.
    now = m[NOW]
    timing = wanted | primed
    ripe = 0
    wait = IDLE
    index = 0
    while timing >> index:
        bit = 1 << index
        if timing & bit:
            if not m[TIMING] & bit:
                m[STARTED + index] = now
            left = m[RELEASE_DELAYS + index] if faults & bit else m[DETECT_DELAYS + index]
            left -= (now - m[STARTED + index]) & CLOCK_MASK
            if left <= 0:
                ripe |= bit
            elif left < wait:
                wait = left
        index += 1

    # Transitions. Overdischarge takes over from an overload, since it needs the other resistor.
    after = faults ^ (ripe & wanted)
    if after & _DORMANT:
        after ^= after & _OVERLOAD
    finished = after ^ faults
    if ripe & DIP:
        finished |= OVERCHARGE | DIP
    if finished:
        timing ^= timing & finished
        wait = 0  # the rules have changed: look again

    outputs = 0
    if not after & _STOPS_CHARGE:
        outputs = CHARGE_GATE
    if not after & _STOPS_DISCHARGE:
        outputs |= DISCHARGE_GATE
    elif after & _OVERLOAD:
        outputs |= PULL_DOWN
    elif after & _DORMANT:
        outputs |= PULL_UP

    m[FAULTS] = after
    m[OUTPUTS] = outputs
    m[WANTED] = wanted
    m[TIMING] = timing
    m[CHECKED] = now
    m[WAIT] = wait
    return outputs


def load(block: "array[int]", settings: "list[int]") -> None:
    """Put a part's settings into a block, and start it afresh with the gates off."""
    if len(settings) != STARTED - SETTINGS:
        raise ValueError("expected %d settings" % (STARTED - SETTINGS))
    for word in settings:
        if not isinstance(word, int) or not 0 <= word <= CLOCK_MASK:
            raise ValueError("a setting is out of range")
    for index in range(FAULTS, SETTINGS):
        block[index] = 0
    for index, word in enumerate(settings):
        block[SETTINGS + index] = word
    block[FAULTS] = STARTING


def fault_names(faults: int) -> "list[str]":
    """The names of the bits in `faults`. Allocates."""
    return [name for index, name in enumerate(FAULT_NAMES) if faults >> index & 1]


class StateMachine:
    """A block of its own with a plain interface. Only the constructor allocates."""

    def __init__(self, settings: "list[int]") -> None:
        self.block = array("I", bytes(4 * WORDS))
        load(self.block, settings)

    def update(
        self, now_us: int, cell_uv: int, sense_uv: int, vm_uv: int, temperature_mc: int = 25000
    ) -> int:
        """Step once and return the outputs. Voltages lie within +-16 V."""
        block = self.block
        block[NOW] = now_us & CLOCK_MASK
        block[CELL] = cell_uv + ZERO
        block[SENSE] = sense_uv + ZERO
        block[VM] = vm_uv + ZERO
        block[TEMPERATURE] = temperature_mc + ZERO
        return step(block)  # type: ignore[arg-type]

    def faults(self) -> int:
        return self.block[FAULTS]

    def wait_us(self) -> int:
        """How long unchanged inputs can go without a step: 0 after a transition, or IDLE."""
        block = self.block
        if block[WAIT] == IDLE:
            return IDLE
        return block[WAIT] - ((block[NOW] - block[CHECKED]) & CLOCK_MASK)
