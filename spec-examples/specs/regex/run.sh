# Matching and replacing.
recmill specs if "rsearch(word(7),'gif$')" then print "rreplace(word(7),'/(.*)/(.*)[.]gif','\$2 in \$1')" 1 endif < access.log
