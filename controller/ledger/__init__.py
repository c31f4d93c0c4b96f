"""The ledger: sessions and their energy, in SQLite."""
