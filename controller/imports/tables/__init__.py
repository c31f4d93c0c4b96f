"""Tables as people and spreadsheets save them: their rows, columns, numbers and times."""
