# A sliding mean bridges a single bad base.
recmill ngless --quiet script.ngl
