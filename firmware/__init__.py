"""Everything that runs under MicroPython. Importing a module touches no hardware."""
