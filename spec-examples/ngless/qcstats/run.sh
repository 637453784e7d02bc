# Figures for the input and for what a step leaves.
recmill ngless --quiet script.ngl | grep -E '^[03]:'
