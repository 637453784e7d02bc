# Identifiers, counters and exact decimals.
recmill specs n: w3 . p: w4 . w2 1 print 'n*p' nw print '#0+=n*p' nw < stock.txt
