# Steps pass lists on through `out`, and `wait` closes each stage.
recmill leash -p album.yml -l photos.txt
