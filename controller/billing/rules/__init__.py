"""The arithmetic of bills."""
