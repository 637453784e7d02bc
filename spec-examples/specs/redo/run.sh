# A second pass over the line that the first has made.
recmill specs w7 1 redo fs . f-1 ucase 1 < access.log
