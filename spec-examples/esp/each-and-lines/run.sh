# A filter for lines, and a list printed as lines.
printf '3 roach\n\n12 minnows, 1 eel\n' | recmill esp --each 'f n'
recmill esp --lines 'f w | set | st' < diary.txt
