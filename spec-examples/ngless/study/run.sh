# A whole study: for each sample, trim, remove the host, map to a gene catalogue and count pathways.
# needs: bwa
recmill ngless --quiet --all-samples study.ngl
cat counts.tsv
