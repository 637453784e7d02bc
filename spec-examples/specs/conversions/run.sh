# Case, hexadecimal and ROT13.
recmill specs w1 ucase 1 w2 c2x nw w3 d2x nw w2 rot13 nw < stock.txt
