# Two columns of a functional map, found on the search path, as CSV.
recmill ngless --quiet --config-file site.conf script.ngl
