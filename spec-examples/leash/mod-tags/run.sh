# Prefix, levels, name parts and suffix.
for tags in "P'-i '" "S'.bak'" "L'1'" "F'1-2'" "L'1-2'F'1'S'.png'" "P'-o 'L'1'S'index.html'"; do
    recmill leash 'echo ~A' "~A: {line: 1, mod: \"$tags\"}" < photos.txt
done
