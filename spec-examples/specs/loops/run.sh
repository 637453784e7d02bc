# A bar for each amount.
recmill specs w2 1.4 set '#0:=word(3)' while '#0>0' do = next set '#0-=1' done < stock.txt
