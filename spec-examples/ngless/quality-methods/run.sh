# An N counts as a bad base, and reads with too few good ones go.
recmill ngless --quiet script.ngl
