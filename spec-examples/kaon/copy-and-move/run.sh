# Copy one property, rename another, and delete a third.
recmill kaon schema.json --output-format table
