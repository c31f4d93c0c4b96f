"""The physical world around the chargers: cars, drivers, the building, and a referee."""
