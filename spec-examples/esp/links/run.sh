# Pipe, map and reduce.
recmill esp 'f w | l' < diary.txt
recmill esp 'f w ? l' < diary.txt
recmill esp 'f w ? l & +' < diary.txt
