"""What the ledger holds about people."""
