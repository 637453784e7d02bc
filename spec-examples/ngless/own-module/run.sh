# A shell script becomes a function.
recmill ngless --quiet script.ngl
