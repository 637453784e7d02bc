# Mates that run past their insert are cut to it, whatever the adapter.
recmill ngless --quiet script.ngl
