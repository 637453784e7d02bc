# The parts of a file, joined, are the whole.
recmill specs -i stock.txt --shard 1/2 w2 1
recmill specs -i stock.txt --shard 2/2 w2 1
