# A last IF with nothing after it keeps the records that pass.
recmill specs if 'word(9)>=300' < access.log
