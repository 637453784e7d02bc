# Low qualities go from the 3' end only.
recmill ngless --quiet script.ngl
