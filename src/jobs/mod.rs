//! Child processes, here or on Slurm, and shell quoting.
