"""Which measurements are wrong, and why. Returns facts, never sentences."""
