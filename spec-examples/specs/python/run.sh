# A function of our own.
# needs: python3
recmill specs -s SPECSPATH=. print 'plural(word(2), word(3))' 1 < stock.txt
