"""Measuring a protector at its pins, and judging it by a part's limits."""
