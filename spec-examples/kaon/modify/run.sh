# Items are alternatives, and a list of values makes an entry for each.
recmill kaon schema.json --output-format table
