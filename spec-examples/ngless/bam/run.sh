# BAM is written and read without samtools.
recmill ngless --quiet script.ngl
