# What changes from run to run stands at the top: text, lists, even a step's id.
recmill leash -p album.yml -l photos.txt --commands
