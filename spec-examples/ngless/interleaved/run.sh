# One file of pairs and singles becomes three.
recmill ngless --quiet script.ngl
grep ^@ out*.fq
