# A bad record is set aside, and counted.
recmill specs --strict --rejects bad.txt print '#0+=word(2)' 1 < weights.txt 2>&1
cat bad.txt
