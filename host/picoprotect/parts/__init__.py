"""Protection ICs as data: their limits, their files, and the firmware settings made from them."""
