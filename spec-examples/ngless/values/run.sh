# Literals, operators, lists, conditionals and comments.
recmill ngless --quiet script.ngl
