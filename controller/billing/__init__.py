"""Who owes what. No I/O, and money is never a float."""
