"""The state machine as a MicroPython library, after `mpremote mip install package.json`."""

from picoprotect.statemachine import DISCHARGE_GATE, StateMachine, fault_names

# From: picoprotect parts DW01A --settings
DW01A = [
    8, 21077216, 20877216, 19277216, 19677216, 19277216, 16077216, 32777216, 16777216, 16927216,
    16927216, 0, 18137216, 18837216, 16077216, 32777216, 16777216, 17777216, 17477216, 17777216,
    400, 7000, 12000, 110000, 55000, 10000, 100, 0, 0, 0, 0, 0, 0, 0, 0, 0, 10000, 100000, 0, 0,
    0, 0,
]  # fmt: skip

protector = StateMachine(DW01A)
for now_us in range(0, 20_000, 100):  # in a product, time.ticks_us() and real readings
    vm_uv = 200_000 if now_us >= 1000 else 0
    outputs = protector.update(now_us, 3_700_000, vm_uv, vm_uv)
    if not outputs & DISCHARGE_GATE:
        print("off at", now_us, "us:", *fault_names(protector.faults()))
        break
