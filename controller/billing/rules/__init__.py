"""The arithmetic of bills. Nothing here does I/O, and billed money is always a whole number."""
