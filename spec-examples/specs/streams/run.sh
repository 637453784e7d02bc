# Two inputs side by side, and two outputs.
recmill specs -i stock.txt --is2 staff.txt --os2 owed.txt if 'word(3)<0' then outstream 2 endif w2 1 select 2 fs , f2 nw
echo owed:; cat owed.txt
