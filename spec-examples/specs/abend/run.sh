# ABEND ends the run, and what came before stays.
recmill specs w2 1 if 'word(3)<0' then abend 'negative stock' endif < stock.txt 2>&1 | head -n 4 || true
