# Python's arithmetic, one expression a line.
recmill esp --each ev < sums.txt
