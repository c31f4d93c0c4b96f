"""What deviations from a day-ahead purchase cost a fleet, and what pooling them saves."""
