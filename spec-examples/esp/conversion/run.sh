# Text is not a number until it is made one.
recmill esp 'f n & +' < diary.txt
recmill esp 'f n ? fl ? i' < diary.txt
recmill esp 'f n ? fl ? i ? b' < diary.txt
recmill esp 'f n | str | l' < diary.txt
recmill esp 'e otter | lst' < diary.txt
recmill esp 'e otter | set' < diary.txt
