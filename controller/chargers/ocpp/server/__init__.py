"""The listening ports: who may connect, and the log of their frames."""
