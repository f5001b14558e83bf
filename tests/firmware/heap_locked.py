"""MicroPython only: with the heap locked, any allocation raises MemoryError."""

import micropython

from firmware.protector import statemachine as sm
from test_sampler import PACK_0V, Board


def test_the_lock_is_real():
    micropython.heap_lock()
    try:
        bytearray(100)
        allocated = True
    except MemoryError:
        allocated = False
    micropython.heap_unlock()
    assert not allocated


def test_a_tick_does_not_allocate_in_any_state():
    board, machine = Board(), sm.StateMachine([0] * 42)
    inputs = ((3100, 1000, PACK_0V), (1400, 4095, PACK_0V + 900), (2500, 1000, PACK_0V), (100, 1000, PACK_0V),
              (2500, 1000, PACK_0V), (2500, 2000, PACK_0V + 125), (2500, 1000, PACK_0V), (2500, 4095, 3000),
              (2500, 0, 500), (4095, 1000, PACK_0V))  # fmt: skip
    seen = 0
    micropython.heap_lock()
    for cell, sense, pack in inputs:
        board.run(3000, cell, sense, pack)
        seen |= board.block[sm.FAULTS]
        machine.update(seen, 3700000, -100000, -100000)
    micropython.heap_unlock()
    assert len(sm.fault_names(seen)) == 8
