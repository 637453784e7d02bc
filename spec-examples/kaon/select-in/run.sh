# Select by value, by presence and by absence.
recmill kaon schema.json --output-format table
