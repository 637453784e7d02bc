# Group size 0 takes all entries. The target with the fewest groups sets the number of commands.
recmill leash 'montage ~A ~B' '~A: {line: "-:0"}' '~B: {line: 5, mods: $PATH/all.jpg}' < photos.txt
