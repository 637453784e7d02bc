# Samples described in YAML.
recmill ngless --quiet --all-samples script.ngl
grep -c ^@ gut*.fq soil*.fq
