"""Wiring: the engine and its adapters as one running service."""
