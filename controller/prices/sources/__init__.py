"""One file for each publisher of prices or PV. `prices/publisher.py` says what a file holds."""
