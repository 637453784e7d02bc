# -n finds every missing file and folder, and runs nothing.
recmill ngless -n script.ngl 2> errors || grep -E '^(Error|Help)' errors
