# Count, find, repeat, replace, substitute and path.
recmill esp 'c n' < diary.txt
recmill esp 'f n' < diary.txt
recmill esp 'f n ? rp 2 +' < diary.txt
recmill esp 'r heron egret' < diary.txt
recmill esp 's n some' < diary.txt
recmill esp 'e C:\fish | pp' < diary.txt
