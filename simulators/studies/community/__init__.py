"""Homes that share PV and storage, after Paniagua (2024)."""
