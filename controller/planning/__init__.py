"""The planner: a problem in, kilowatts per car and slot out."""
