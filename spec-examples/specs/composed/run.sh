# A column, a width and an ellipsis that are computed.
recmill specs w7 "(recno(), 11, 'L3')" < access.log
