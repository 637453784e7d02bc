# Slices crop reads, and continue keeps a read as it is.
recmill ngless --quiet script.ngl
