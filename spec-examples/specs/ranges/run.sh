# Columns from the start and from the end, and a range of words.
recmill specs 1-5 1 -4:-1 nw w2-3 nw < stock.txt
