"""Modelled pins, so that both firmwares run in virtual time. Never put on a Pico."""
