"""Sleep between interrupts.

MicroPython's own waits set and cancel an alarm in the tick's alarm pool every time the core
wakes, with interrupts off. That moves the ticks about, and keeps the core awake.
"""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..viper import AGAIN, bgt, label, sub, wfi


@micropython.asm_thumb
def nap(r0):  # type: ignore[no-untyped-def]  # the assembler takes no annotations
    # Wait for r0 interrupts.
    label(AGAIN)
    wfi()
    sub(r0, 1)
    bgt(AGAIN)
