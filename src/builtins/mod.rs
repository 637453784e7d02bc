//! Native functions that programs call, one file a subject.
