"""Benchmarks, behind make bench."""
