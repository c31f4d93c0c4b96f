"""What is known of one charging station, and how its limits are written. It needs no event loop."""
