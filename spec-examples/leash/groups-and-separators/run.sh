# RANGE:SIZE:'SEPARATOR'. A last short group is kept.
recmill leash 'pair ~A' '~A: {line: "-:2"}' < photos.txt
recmill leash 'pair ~A' "~A: {line: \"1-4:2:','\"}" < photos.txt
recmill leash 'tar -f ~A' '~A: {line: "-:3", sep: " -f "}' < photos.txt
