# A schema declares filters and variables. A constraints file holds further filters.
recmill kaon schema.json --year 2020:2:2025 --show file
recmill kaon schema.json --ROOT /mnt --constrains recent.json --show file
