//! Tests of typing_along.
