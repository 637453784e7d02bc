# Ranges count from 1, may be open at either end, and may be listed.
for range in 2-3 4- -1 1,5; do
    recmill leash "view ~A  # $range" "~A: {line: '$range'}" < photos.txt
done
