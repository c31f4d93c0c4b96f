"""The chargers: their transactions, what is known of each, and what people may ask of them."""
