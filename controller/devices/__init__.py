"""Meters, inverters and batteries."""
