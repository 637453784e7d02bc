# A total for each town, with no sorting.
recmill specs --csv --header --group-by "col('town')" set "#0+=col('qty')" eof print 'groupkey()' 1 print '#0' nw < orders.csv
