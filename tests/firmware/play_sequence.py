"""Steps the state machine through a file of words and lists its transitions, on any runtime."""

from array import array

from firmware.protector import statemachine as sm


def play(path):
    with open(path, "rb") as file:
        words = array("I", file.read())
    at, transitions = 0, []
    while at < len(words):
        count, first = words[at], at + 1 + sm.STARTED - sm.SETTINGS
        block, before = sm.StateMachine(list(words[at + 1 : first])).block, -1
        for at in range(first, first + 6 * count, 6):
            block[:6] = words[at : at + 6]
            outputs = sm.step(block)
            if block[sm.FAULTS] != before:
                before = block[sm.FAULTS]
                transitions.append("%d:%d:%d" % (at, before, outputs))
        at += 6
    return " ".join(transitions)
