"""Simulated garages, replay and benchmarks. These import the controller, never the reverse."""
