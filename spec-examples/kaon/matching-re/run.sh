# Named groups become properties.
recmill kaon schema.json --output-format table
