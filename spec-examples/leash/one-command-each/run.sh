# An empty expression takes every entry as it is.
recmill leash 'view ~A' '~A: {}' < photos.txt
