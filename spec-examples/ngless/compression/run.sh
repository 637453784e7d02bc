# Names choose how output is packed, and input is known by its content.
recmill ngless --quiet script.ngl
gzip -dc b.fq.gz
