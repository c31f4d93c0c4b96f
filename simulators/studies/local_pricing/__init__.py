"""Whether prices by location steer drivers to where the grid has room."""
