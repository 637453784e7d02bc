# Echo, length, extremes, sorting, sums and products.
recmill esp "e two 'spaced  words'" < diary.txt
recmill esp l < diary.txt
recmill esp 'f w | min' < diary.txt
recmill esp 'f n ? fl | max' < diary.txt
recmill esp 'f n ? fl | st' < diary.txt
recmill esp 'f n ? fl ? + 1 & *' < diary.txt
