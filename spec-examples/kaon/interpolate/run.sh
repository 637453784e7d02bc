# A template sets a property on the entries that have what it needs.
recmill kaon schema.json --output-format table
