# The change since the record before.
recmill specs a: w3 . select second b: w3 . if 'length(a)' then print 'a-b' 1 endif < stock.txt
