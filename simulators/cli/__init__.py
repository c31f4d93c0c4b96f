"""Commands that join the CLI through the fairamp.commands entry points."""
