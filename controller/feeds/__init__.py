"""Feeds: readings and series fetched from devices and services."""
