# `file` picks lists, and `line` numbers run on across those that are picked.
recmill leash 'label ~A ~B' '~A: {file: 1, line: 1-3}' '~B: {file: 2-, line: 2-}' -l photos.txt,day.txt,night.txt
