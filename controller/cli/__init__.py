"""The fairamp command."""
