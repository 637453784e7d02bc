# Columns by name, and CSV out.
recmill specs --csv --header --ocsv print "col('customer')" 1 print "col('qty')*col('price')" nf < orders.csv
