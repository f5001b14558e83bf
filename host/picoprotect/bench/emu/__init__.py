"""The `emu` bench: two emulated RP2040s that run the images a user would flash."""
