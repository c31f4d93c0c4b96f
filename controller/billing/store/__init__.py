"""What bills read from the ledger, and keep in it."""
