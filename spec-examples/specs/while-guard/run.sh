# The guard stops a loop that would never end.
recmill specs w2 1 set '#0:=word(3)' while '#0' do set '#0-=1' done < stock.txt 2>&1 | head -n 4 || true
