# One line for each run of records with one key.
recmill specs set '#0:=word(1)' w1 1 while 'word(1)==#0' do w2 nw readstop done unread < stock.txt
