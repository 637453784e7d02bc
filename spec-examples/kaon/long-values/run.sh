# A long value may be written in pieces.
recmill kaon schema.json --output-format json
