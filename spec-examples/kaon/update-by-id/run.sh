# An entry whose id is taken updates the stored one.
recmill kaon schema.json --output-format table
