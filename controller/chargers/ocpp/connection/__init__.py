"""The conversation with one charging station, for the life of one socket."""
