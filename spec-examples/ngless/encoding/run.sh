# Offset 64 is kept, and a group with both offsets is written at 33.
recmill ngless --quiet script.ngl
