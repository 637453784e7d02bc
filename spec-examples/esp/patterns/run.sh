# All eleven.
for pattern in w n e p u id mac uuid ver ip '#'; do
    echo "$pattern: $(grep -F "$pattern:" samples.txt | head -n 1 | cut -d' ' -f2- | recmill esp "f $pattern")"
done
