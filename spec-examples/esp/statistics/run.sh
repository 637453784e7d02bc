# Mean, median and variance.
recmill esp 'f n ? fl | av' < diary.txt
recmill esp 'f n ? fl | md' < diary.txt
recmill esp 'f w ? l | var' < diary.txt
