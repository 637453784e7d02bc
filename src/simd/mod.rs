//! Vector kernels, each with a safe twin.
