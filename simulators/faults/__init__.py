"""Seeded garage-nights in which things go wrong, on a virtual clock."""
