"""The fairamp daemon. Every module is private: see docs/architecture.md for what is public."""
