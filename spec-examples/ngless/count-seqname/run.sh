# Three ways to count a read that maps to two sequences, and a normalization.
recmill ngless --quiet script.ngl
