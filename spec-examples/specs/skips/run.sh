# Everything from the first record that passes.
recmill specs skip-until "word(1)=='south'" skip-while 'word(3)>0' 1-* 1 < stock.txt
