# Each read's best lines, with its sequence moved to them; then proper pairs only.
recmill ngless --quiet script.ngl | grep -v ^@ | cut -f 1-3,6,10
