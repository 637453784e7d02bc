# Offset 64 is detected, and a group with both offsets is written at 33.
recmill ngless --quiet script.ngl
