# Entries reach the command as they are; --raw pastes them instead.
printf '%s\0' 'two words' "it's" '$(date)' $'new\nline' > names
recmill leash -0 'printf "[%s] [%s]\n" ~A "in ~A"' '~A: {}' -l names | tee script.sh
bash script.sh
echo '*.jpg' | recmill leash --raw 'ls ~A' '~A: {}'
