# The entries of a stage go to stderr.
recmill kaon schema.json --log 2>&1 >/dev/null
