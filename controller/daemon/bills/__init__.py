"""Bills from the ledger, for the daemon and the CLI."""
