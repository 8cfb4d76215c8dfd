//! Tests of low_latency.
