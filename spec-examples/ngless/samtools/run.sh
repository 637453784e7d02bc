# Alignments in a region, sorted by name.
# needs: samtools
recmill ngless --quiet script.ngl | grep -v ^@ | cut -f 1-3,6,10
