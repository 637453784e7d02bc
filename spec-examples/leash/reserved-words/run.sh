# Each word of `mods`, in both dialects.
for words in '$LINE $ENTRY' '$PATH $DIRNAME' '$..PATH $PARENT_DIR' '$FILENAME' \
    '$FILENAME_WITHOUT_EXTENSION $FILENAME_NOEXT' 'small$SEP$FILENAME'; do
    recmill leash 'echo ~A' "~A: {line: 1, mods: $words}" < photos.txt
done
