# Statistics and a frequency map.
recmill specs i: w2 . n: w3 . eof print 'sum(n)' 1 print 'average(n)' nw print 'max(n)' nw write print "fmap_dump(i,'lin','cd',1)" 1 < stock.txt
