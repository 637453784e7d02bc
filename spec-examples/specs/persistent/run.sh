# A variable that lasts from one run to the next.
recmill specs print "pset('runs', pget('runs', 0) + 1)" 1
recmill specs print '#runs * 10' 1
