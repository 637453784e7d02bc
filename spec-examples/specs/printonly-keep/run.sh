# All records gathered in one line.
recmill specs printonly eof keep w2 nw eof /./ next < stock.txt
