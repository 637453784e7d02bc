//! Where records begin and end, and what their parts are.
