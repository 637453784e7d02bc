# Genes of a GFF file, by any overlap and then strictly.
recmill ngless --quiet script.ngl
