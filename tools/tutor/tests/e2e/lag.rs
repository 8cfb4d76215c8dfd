//! Tests of lag.
