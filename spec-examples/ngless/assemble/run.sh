# Reads are assembled, and the contig has one gene.
# needs: megahit prodigal
genome=$(cat genome.txt)
for at in $(seq 0 10 430); do
    printf '@r%s\n%s\n+\n%s\n' "$at" "${genome:at:100}" "$(printf '5%.0s' $(seq 100))"
done > reads.fq
recmill ngless --quiet script.ngl
grep -c '>' contigs.fna genes.fna
