# A script takes arguments, and reads lists and numbers.
recmill ngless --quiet script.ngl names.txt 1
