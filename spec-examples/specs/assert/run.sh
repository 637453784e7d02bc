# ASSERT names the record and the condition.
recmill specs w2 1 assert 'word(3)>=0' < stock.txt 2>&1 | head -n 4 || true
