# The first run stops at a failure. The second does only what is left.
count() {
    recmill leash --run --resume done.log 'test ~A != 3 -o -e mended && echo counted ~A' '~A: {}' < <(seq 4)
}
count 2>/dev/null || echo "stopped with status $?"
touch mended
count
