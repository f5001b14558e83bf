"""Runs at power-up. Until it has started a role, every pad is an input and the gates are off."""

import sys

OLDEST = (1, 28, 0)  # before this, viper corrupts the index of a pointer access on Thumb


def main() -> None:
    if tuple(sys.implementation.version[:3]) < OLDEST:
        print("picoprotect needs MicroPython 1.28.0 or later, so the gates stay off.")
        print("Hold BOOTSEL, plug the board in and run: picoprotect flash")
        return

    from firmware.common.records import Store

    store = Store("/settings")
    config = store.read("board")
    if config is None:
        raise ValueError("the board record is missing; flash the board again")
    if config["role"] == "protector":
        from firmware.protector.pico import run
    else:
        from firmware.fixture.pico import run
    run(config, store)


if __name__ == "__main__":
    main()
