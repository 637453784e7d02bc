# The form that is typed into Espanso, with quotes and an escaped semicolon.
recmill esp '!c w;' < diary.txt
recmill esp "!r \; ' and then';" < diary.txt
