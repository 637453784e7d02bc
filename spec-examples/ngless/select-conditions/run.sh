# Reads that map to one place.
recmill ngless --quiet script.ngl | grep -v ^@ | cut -f 1-3,6,10
