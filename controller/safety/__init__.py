"""The guard: wishes in, whole amperes that are safe now and later out."""
