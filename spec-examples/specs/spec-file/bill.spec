# The value of each item, with tax.
+SET currency echo EUR
REQUIRES tax
w2 1   # the item
print "word(3) * word(4) * (1 + @tax)" 6.8 right
@currency nextword
