# A folder of lanes is one sample.
recmill ngless --quiet script.ngl | grep -v '^[ACGT5+]'
