"""Caps, purchases and flexibility in the running daemon."""
