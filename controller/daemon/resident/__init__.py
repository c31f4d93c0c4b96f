"""The garage as each resident sees and steers it."""
