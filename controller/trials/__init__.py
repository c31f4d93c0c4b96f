"""Trying a site out, saved or only drafted: its check, meters, prices, PV and backup place.

A trial changes nothing, and never takes a line or a quota that the running garage needs.
"""
