# eof() makes the run-out start from the top.
recmill specs if 'eof()' then /Total:/ 1 print '#0' nw else a: w3 1 set '#0+=a' endif < stock.txt
