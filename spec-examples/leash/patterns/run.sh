# Two targets may take different entries of one list.
recmill leash 'compare ~A ~B' '~A: {line: /birds/}' '~B: {line: /fish/}' < photos.txt
