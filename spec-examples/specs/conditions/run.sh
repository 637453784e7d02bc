# IF, ELSEIF and ELSE.
recmill specs w2 1 n: w3 . if 'n>5' then plenty nw elseif 'n>0' then few nw else owed nw endif < stock.txt
