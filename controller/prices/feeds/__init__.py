"""Fetches series from live services, and keeps them across restarts.

`schedule.py` says which days or forecasts are missing. A Feed fetches those one at a time, within
the service's quota, waits longer after each failure, and caches what it gets.
"""
