# -e needs no version line, and -p prints the last value.
recmill ngless -pe 'as_reads(select(samfile(STDIN), keep_if=[{unmapped}]))' < hits.sam
