# The longest good stretch of each read, if enough is left.
recmill ngless --quiet script.ngl
