//! Loads `tools/display-layer` into a program.
