# Another mapper, and the figures of a mapping.
# needs: minimap2
recmill ngless --quiet script.ngl
