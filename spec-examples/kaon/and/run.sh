# `and` is a union.
recmill kaon schema.json --output-format table
