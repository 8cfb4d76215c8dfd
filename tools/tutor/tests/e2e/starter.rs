//! Tests of starter.
