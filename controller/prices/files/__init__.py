"""Series files: reading them in any known format, and keeping the last good reading."""
