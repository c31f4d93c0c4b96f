"""The site file: reading it, and checking what its keys must say about each other."""
