# CONTINUE ends a cycle early.
recmill specs w2 1 if "word(1)=='south'" then continue endif w3 nw < stock.txt
