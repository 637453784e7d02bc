# Draws are random, but enough of them reach every element.
recmill esp 'f n | ch 500 | set | st' < diary.txt
recmill esp --seed 1 'f w | ch | b' < diary.txt
