"""The cheapest day-ahead purchase for a car or a fleet."""
