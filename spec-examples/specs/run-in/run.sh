# A heading, and the records that share the first one's key.
recmill specs if 'first()' then set '#0:=word(1)' Shop 1 print '#0' nw write endif if '#0==word(1)' then w2-* 3 endif < stock.txt
