"""A result with tables and charts, and its page in HTML."""
