# Each line of a command makes an entry. A list of commands is a chain.
recmill kaon schema.json -j 2 --output-format table --show kind orchard year kilos
