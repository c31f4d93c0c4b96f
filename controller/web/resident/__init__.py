"""The pages and routes of residents."""
