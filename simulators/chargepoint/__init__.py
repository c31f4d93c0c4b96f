"""Simulated charge points. They share no limit logic with the controller."""
