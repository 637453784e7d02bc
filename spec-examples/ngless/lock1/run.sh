# Each run takes one task, and the last one joins the tables.
recmill ngless --quiet script.ngl
ls ngless-locks/*/
recmill ngless --quiet script.ngl
cat all.tsv
