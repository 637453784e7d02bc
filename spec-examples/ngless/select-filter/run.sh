# Weak matches are marked as unmapped, and reads left without any are dropped.
recmill ngless --quiet script.ngl | grep -v ^@ | cut -f 1-3,6,10
