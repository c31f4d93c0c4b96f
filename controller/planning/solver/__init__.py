"""The process that solves plans, and its keeper."""
