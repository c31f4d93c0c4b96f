"""The words that every other package shares: the site, events, commands and plans."""
