"""All that a fresh engine is told after a restart, a reload or a clock step."""
