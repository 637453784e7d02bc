# Fixed records of EBCDIC text and packed decimal.
recmill specs --recfm F --lrecl 6 print 'fromebcdic(range(1,3))' 1 print 'packed(range(4,6),2)' nw < <(printf '\xe3\x85\x81\x00\x25\x0c\xd1\x81\x94\x00\x42\x5d')
