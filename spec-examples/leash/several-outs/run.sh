# A step may pass on more than one list.
recmill leash -p split.yml -l photos.txt --commands
