"""Runs one of these test files under MicroPython, which has no pytest."""

import sys

module = __import__(sys.argv[1])
names = [name for name in dir(module) if name.startswith("test_")]
for name in names:
    getattr(module, name)()
print(len(names), "ran")
