# What a command prints reaches the next one literally; what the schema says is shell text.
recmill kaon schema.json --show name bytes
