# Words, in another order.
recmill specs w1 1 w7 nextword w9 nextword < access.log
