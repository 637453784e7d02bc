# An adapter, the start of one, and a poly-G tail.
recmill ngless --quiet script.ngl
