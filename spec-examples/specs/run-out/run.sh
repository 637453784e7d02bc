# A total after EOF.
recmill specs 1-* 1 set '#0+=word(3)' eof /Total:/ 1 print '#0' nw < stock.txt
