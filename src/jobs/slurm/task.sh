# Runs each command of a task in a shell of its own. A task that Slurm restarts goes on where it stopped.
recmill_task=$recmill_array.$SLURM_ARRAY_TASK_ID
recmill_number=0 recmill_done=0

if [[ -e $recmill_task.done ]]; then
    # The command that was cut off will print its output again.
    recmill_done=$(wc -c <"$recmill_task.done") recmill_sizes=(0 0 0)
    while read -ra recmill_line; do
        ((recmill_line[0] == recmill_done)) && recmill_sizes=("${recmill_line[@]}")
    done <"$recmill_task.sizes"
    truncate -s "${recmill_sizes[1]}" "$recmill_task.out" || exit
    truncate -s "${recmill_sizes[2]}" "$recmill_task.log" || exit
fi
: >>"$recmill_task.sizes" >>"$recmill_task.done" || exit

set -o pipefail
recmill_run() {
    ((recmill_number++ < recmill_done)) && return
    # Pipes keep a command that opens /dev/stdout from emptying the file. An `||` here would switch off its `set -e`.
    { (set +o pipefail; recmill_command=$1; shift; eval "$recmill_command") 2>&1 >&3 3>&- | cat >&2; } </dev/null 3>&1 | cat
    recmill_status=$?
    ((recmill_status == 0)) || exit $recmill_status
    echo $recmill_number $(wc -c <"$recmill_task.out") $(wc -c <"$recmill_task.log") >>"$recmill_task.sizes" || exit
    printf . >>"$recmill_task.done" || exit
}
source "$recmill_task.sh"
