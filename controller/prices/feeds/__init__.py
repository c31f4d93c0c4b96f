"""Prices and PV."""
