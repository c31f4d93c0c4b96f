"""Cost against variance in a garage with PV, after Pérez Triay (2022)."""
