# Widths, alignment and padding.
recmill specs pad . w1 1.8 w2 n.7 center pad 0 w4 nw.7 right < stock.txt
