# A specification in a file, with comments, a directive and a setting.
recmill specs -s tax=0.25 -f bill.spec < stock.txt
