# At most two copies of each sequence.
recmill ngless --quiet script.ngl | grep ^@
