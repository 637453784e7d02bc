# `joint` combines the entries that agree on what they share.
recmill kaon schema.json --output-format table
