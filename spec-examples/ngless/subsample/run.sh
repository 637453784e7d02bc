# A trial run on every tenth read.
for n in $(seq 25); do printf '@r%s\nACGT\n+\n5555\n' "$n"; done > many.fq
recmill ngless --quiet --subsample script.ngl
grep ^@ out.fq.subsampled
