"""The garage as its manager sees it."""
