# The four formats. A schema reads back.
recmill kaon schema.json --show tree orchard
recmill kaon schema.json --output-format table --column-sep ' | '
recmill kaon schema.json --output-format json --show soil
recmill kaon schema.json --output-format schema | recmill kaon - --show soil
