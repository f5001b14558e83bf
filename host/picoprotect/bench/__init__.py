"""Benches: a fixture, perhaps a protector's console, and what they are connected through."""
