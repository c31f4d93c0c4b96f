"""The people of a site in the running daemon."""
